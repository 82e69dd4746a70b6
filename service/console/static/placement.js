// Where an input's electrodes go, as a picture and in words.

/** @import { InputOffer } from "messages" */
import { headOutline, html, svg } from "./dom.js";

const EARS = "The reference and the ground go on the earlobes, one on each, unless the headset has its own.";

/**
 * @param {InputOffer} input
 * @param {readonly string[]} [channels] the board's, if those that it lacks are to be marked
 */
export function placementOf({ title, electrodes, places }, channels) {
  const lacks = (/** @type {string} */ name) => Boolean(channels && !channels.some((own) => own.toLowerCase() === name.toLowerCase()));
  const sites = Object.entries(places).flatMap(([name, [x, y]]) => [
    svg("circle", { cx: 112 * x, cy: -112 * y, r: 10.5, class: lacks(name) ? "site missing" : "site" }),
    svg("text", { x: 112 * x, y: 3 - 112 * y }, name),
  ]);
  const label = `${title}: the electrodes, seen from above with the nose at the top`;
  const lines = Object.entries(electrodes).map(([names, where]) => html("li", {}, html("b", {}, `${names.replaceAll(" ", ", ")}: `), where));
  const missing = Object.keys(places).filter(lacks);
  const hasNone = missing.length === Object.keys(places).length;
  const lack = hasNone ? "The board has none of these. Name its electrodes under Set-up." : `The board has no ${missing.join(", ")}. Fewer will often do.`;
  return html(
    "div", { class: "beside placement" },
    svg("svg", { class: "head", viewBox: "-122 -128 244 250", role: "img", "aria-label": label }, ...headOutline(), ...sites),
    html(
      "ul", { class: "advice" },
      html("li", {}, html("b", {}, title)),
      ...lines,
      html("li", {}, EARS),
      ...(missing.length ? [html("li", {}, lack)] : []),
    ),
  );
}
