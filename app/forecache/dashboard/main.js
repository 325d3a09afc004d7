// Shows the view that the address names, and keeps it up to date.
// A view is { title, node, refresh(signal) }; the key form has nothing to refresh.

import { ApiError, key } from "./api.js";
import { fill, html } from "./dom.js";
import { utc } from "./format.js";
import { linkedTenant } from "./link.js";
import { keyView } from "./views/key.js";
import { tenantView } from "./views/tenant.js";
import { tenantsView } from "./views/tenants.js";

const REFRESH_SECONDS = 15;

const [main, trouble, updated, refreshButton, forgetButton] = [
  "main",
  "#trouble",
  "#updated",
  "#refresh",
  "#forget",
].map((selector) => document.querySelector(selector));

let needsKey = document.documentElement.dataset.access === "key";
let view, running, timer, shownAt;

function open(refusal) {
  const tenant = linkedTenant();
  if (needsKey && !key.get()) view = keyView(refusal, open);
  else view = tenant ? tenantView(tenant, refresh) : tenantsView();
  document.title = `${view.title} · Forecache`;
  refreshButton.hidden = !view.refresh;
  forgetButton.hidden = !key.get();
  shownAt = null;
  updated.textContent = view.refresh ? "Loading…" : "";
  showTrouble(null);
  main.replaceChildren(view.node);
  main.hidden = Boolean(view.refresh);
  main.querySelector("[autofocus]")?.focus();
  refresh();
}

async function refresh() {
  clearTimeout(timer);
  running?.abort();
  if (!view.refresh) return;
  const { signal } = (running = new AbortController());
  const error = await view.refresh(signal).then(
    () => null,
    (cause) => cause,
  );
  if (signal.aborted) return;
  timer = setTimeout(() => document.hidden || refresh(), REFRESH_SECONDS * 1000);
  const arriving = main.hidden;
  if (!error) shownAt = `${utc(Date.now() / 1000).second} UTC`;
  // After an outage the last figures are still of use. Those of a deleted tenant are not.
  else if (error.status === 403 || error.status === 404) shownAt = null;
  updated.textContent = shownAt ? `Updated ${shownAt}` : "";
  main.hidden = !shownAt;
  showTrouble(error);
  if (arriving) main.querySelector("h1").focus();
  if (error && !(error instanceof ApiError)) throw error;
}

function showTrouble(error) {
  main.classList.toggle("stale", Boolean(error));
  const advice =
    error?.status >= 400 && error.status < 429
      ? html("a", { href: "#/" }, "See all tenants")
      : `Trying again every ${REFRESH_SECONDS} seconds.`;
  const age = shownAt && `The figures below are from ${shownAt}. `;
  fill(
    trouble,
    error &&
      html(
        "p",
        { class: "finding bad" },
        html("strong", {}, error.message),
        " ",
        html("span", {}, age, advice),
      ),
  );
}

function askForKey(refusal) {
  needsKey = true;
  key.forget();
  open(refusal);
}

refreshButton.addEventListener("click", refresh);
forgetButton.addEventListener("click", () => askForKey());
addEventListener("keyrefused", (event) => askForKey(event.detail));
addEventListener("hashchange", () => open());
document.addEventListener("visibilitychange", () => document.hidden || refresh());
open();
