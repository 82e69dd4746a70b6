// Telling the unit what was touched.

/** @import { Choice } from "messages" */
import { ask, notice } from "./dom.js";
import { known, wearer } from "./state.js";

/**
 * A request for whoever is wearing the headset.
 * @param {string} action
 * @param {object} body
 */
export async function start(action, body = {}) {
  if (wearer()) return ask(action, { profile: wearer(), ...body });
  notice("First say who is wearing the headset, under Start.");
}

/** @param {Choice} choice */
export function choose(choice) {
  notice("");
  return ask("choose", { page: known.frame?.page, choice });
}

// A click without its own press is the end of a touch that was meant for what was there before.
/** @type {EventTarget | null} */
let pressed = null;
/** @param {Event} event */
const buttonOf = (event) => (event.target instanceof Element ? event.target.closest("[data-choice]") : null);
addEventListener("pointerdown", (event) => (pressed = buttonOf(event)), { capture: true });
addEventListener("click", (event) => {
  const button = buttonOf(event);
  const isMeant = event.detail === 0 || (event.detail === 1 && button === pressed);
  if (button && isMeant) choose(/** @type {Choice} */ (button.getAttribute("data-choice")));
});
