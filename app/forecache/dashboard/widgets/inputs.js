// Inputs that act as one types.

import { html } from "../dom.js";
import { linked, remember } from "../link.js";

const SETTLE_MILLISECONDS = 200;

/** `action`, put off until the calls stop, so that a keystroke does not cost a request. */
export function whenSettled(action) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, SETTLE_MILLISECONDS);
  };
}

/** A text input whose value is kept in the address under `name`. */
export function linkedInput(name, attributes, changed) {
  function oninput({ target }) {
    remember(name, target.value);
    changed();
  }
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  return html("input", { ...plain, ...attributes, value: linked(name), oninput });
}
