// The Calibrate page offers what suits the wearer's input, and folds the rest away.

import { allOf, byId } from "./dom.js";
import { onRefresh } from "./state.js";

const cards = allOf("#suited > form");
/** @type {unknown} */
let shownFor;

onRefresh(({ choices, model }) => {
  const input = /** @type {string | null} */ (choices.input ?? model?.input ?? null);
  if (input === shownFor) return; // moving a form would take the focus from it
  shownFor = input;
  const calibrates = (/** @type {HTMLElement} */ card) => card.dataset.calibrates === input;
  const suits = (/** @type {HTMLElement} */ card) => !input || Boolean(card.dataset.for?.split(" ").includes(input));
  byId("suited").replaceChildren(...cards.filter(calibrates), ...cards.filter((card) => suits(card) && !calibrates(card)));
  byId("unsuited").replaceChildren(...cards.filter((card) => !suits(card) && !calibrates(card)));
  for (const card of cards) card.querySelector("button")?.classList.toggle("primary", calibrates(card));
  byId("unchosen").hidden = Boolean(input);
  byId("more-recordings").hidden = !input;
});
