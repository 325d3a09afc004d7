// Reading the public API, with the key if there is one.

const STORED_KEY = "forecache-key";
const TIMEOUT_SECONDS = 60;

/** The largest `limit` that a list takes. */
export const EVERYTHING = 100_000;

export class ApiError extends Error {
  /** `status` is 0 if there was no reply. */
  constructor(status, message) {
    super(message.endsWith(".") ? message : `${message}.`);
    this.status = status;
  }
}

/** Kept for this tab alone, and never in an address. */
export const key = {
  get: () => sessionStorage.getItem(STORED_KEY),
  set: (value) => sessionStorage.setItem(STORED_KEY, value),
  forget: () => sessionStorage.removeItem(STORED_KEY),
};

/** GET /v1/`path`. An array in `query` repeats its parameter. A 401 also fires `keyrefused`. */
export async function get(path, query, signal) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => [name, value]),
  );
  const sentKey = key.get();
  let response, text;
  try {
    // Relative, so that the page also works under a proxy's prefix.
    response = await fetch(`v1/${path}?${new URLSearchParams(pairs)}`, {
      headers: sentKey ? { Authorization: `Bearer ${sentKey}` } : {},
      signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_SECONDS * 1000)]),
    });
    text = await response.text();
  } catch (error) {
    const how = error.name === "TimeoutError" ? `within ${TIMEOUT_SECONDS} s` : "";
    throw new ApiError(0, `The service did not answer ${how}`.trim());
  }
  const type = response.headers.get("Content-Type") ?? "";
  if (response.ok && type.startsWith("application/json")) return JSON.parse(text);
  // Anything but a problem document is a proxy's own page.
  const detail = type.startsWith("application/problem+json")
    ? JSON.parse(text).detail
    : `Something in front of the service answered with HTTP ${response.status}`;
  if (response.status === 401 && sentKey === key.get()) {
    dispatchEvent(new CustomEvent("keyrefused", { detail: sentKey && detail }));
  }
  throw new ApiError(response.status, detail);
}

export const tenantPath = (name) => `tenants/${encodeURIComponent(name)}`;

/** GET one of a tenant's routes. */
export function getFrom(tenant, route, query, signal) {
  return get(`${tenantPath(tenant.tenant)}/${route}`, query, signal);
}

/** Changes with the tenant's plan or settings, and not as time passes. */
export function revision({ status, ...settings }) {
  return JSON.stringify([settings, status.plan, status.plan_published_at, status.last_closed_slot]);
}
