// A positive number, set by typing or by a slider. It follows a setting until someone moves it.

import { html } from "../dom.js";
import { remember } from "../link.js";
import { linkedInput } from "./inputs.js";

const STOPS = 70;

/** To two significant digits. */
export const rounded = (value) => Number(value.toPrecision(2));

export class Dial {
  #name;
  #caption;
  #box;
  #slider;
  #moved;
  #range;
  #setting;

  /** `name` is its name in the address. */
  constructor(name, label, changed) {
    this.#name = name;
    this.#box = linkedInput(
      name,
      { type: "number", step: "any", min: 0, id: `dial-${name}` },
      () => {
        this.#moved = true;
        this.#placeSlider();
        changed();
      },
    );
    this.#moved = this.#box.value !== "";
    const oninput = () => {
      const [low, high] = this.#range;
      this.#box.value = rounded(low * (high / low) ** (this.#slider.value / STOPS));
      this.#slider.ariaValueText = this.#box.value;
      this.#moved = true;
      remember(name, this.#box.value);
      changed();
    };
    this.#slider = html("input", { type: "range", max: STOPS, oninput });
    this.#caption = html("label", { for: this.#box.id });
    this.node = html("div", { class: "dial" }, this.#caption, this.#box, this.#slider);
    this.label = label;
  }

  get label() {
    return this.#caption.textContent;
  }

  set label(text) {
    this.#caption.textContent = text;
    this.#slider.setAttribute("aria-label", `${text} slider`);
  }

  /** NaN if the box is empty. */
  get value() {
    return this.#box.valueAsNumber;
  }

  get differs() {
    return this.value !== this.#setting;
  }

  /** The slider runs over `range`, [low, high], on a logarithmic scale. The box takes any value. */
  follow(setting, range) {
    if (setting === this.#setting) return;
    [this.#setting, this.#range] = [setting, range];
    if (!this.#moved) this.#box.value = setting;
    this.#placeSlider();
  }

  reset() {
    this.#moved = false;
    this.#box.value = this.#setting;
    remember(this.#name, "");
    this.#placeSlider();
  }

  #placeSlider() {
    if (!(this.value > 0)) return;
    const [low, high] = this.#range;
    this.#slider.value = (STOPS * Math.log(this.value / low)) / Math.log(high / low);
    this.#slider.ariaValueText = this.#box.value;
  }
}
