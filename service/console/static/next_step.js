// The top of the Start page: what came of the last step, and the one button for the next.

/** @import { Choice, Overview } from "messages" */
/** @import { Sitting } from "./state.js" */
import { courseResult } from "./course.js";
import { allOf, byId, html, setText } from "./dom.js";
import { mismatchesOf, screeningBox, verdictBox } from "./results.js";
import { known } from "./state.js";
import { titleOf } from "./words.js";

/** @type {Record<string, string>} */
const TITLES = {
  "check-in": "A new day: check in, then drive",
  accept: "Next: go on with what works",
  calibrate: "Next: calibrate",
  "use-model": "Next: use the new model",
  practise: "Next: practise",
  drive: "Next: drive",
  screen: "Next: find what works, below",
};
const CHECK_IN = "A minute of rest and cues fits your model to today's signal, and says whether you are ready.";
let shownId = ""; // of the sitting

/**
 * @param {Overview} overview
 * @param {Record<string, boolean>} done
 */
export function nextStep({ board, wearer, steps }, done) {
  if (!board || !wearer) return null;
  if (steps.includes("accept")) return "accept";
  if (!done.screening) return "screen";
  if (!done.calibrate) return steps.includes("calibrate") ? "calibrate" : "screen";
  if (steps.includes("use-model")) return "use-model";
  if (steps.includes("check-in")) return "check-in";
  return done.practise ? "drive" : "practise";
}

/** @type {(level: string, text: string) => HTMLElement} */
const plainBox = (level, text) => html("div", { class: `verdict ${level}` }, html("p", {}, html("strong", {}, text)));

/** @param {Sitting} sitting */
function resultOf(sitting) {
  if (sitting.problem) return plainBox("unusable", `⚠ ${sitting.problem}`);
  if (sitting.screening) return screeningBox(sitting.screening);
  if (sitting.kind === "practice") return plainBox(sitting.finished ? "ready" : "practise", courseResult(/** @type {any} */ (sitting)));
  if (sitting.verdict) return plainBox(sitting.outcome === "ready" ? "ready" : "practise", sitting.verdict);
  return sitting.model?.verdict ? verdictBox(sitting.model.verdict) : null;
}

/** @param {string} next */
function buttonFor(next) {
  if (next === "screen") return "";
  if (next === "drive") return html("a", { class: "button primary", href: "#drive" }, "Go to driving");
  return html("button", { class: "primary", "data-choice": next }, titleOf(/** @type {Choice} */ (next), known.frame?.status.scheme));
}

/** @type {(overview: Overview, next: string | null) => void} */
export function showNext({ today, calibration_text: calibration, newest }, next) {
  const [last] = known.sittings;
  const isOfAnotherInput = next === "calibrate" && !last?.screening && !last?.problem && last?.model?.verdict?.level !== "unusable";
  const isNews = (last?.started.startsWith(today) && !isOfAnotherInput) || next === "accept" || next === "use-model";
  const result = last && isNews ? resultOf(last) : null;
  setText("menu-result", result?.firstElementChild?.textContent ?? "");
  byId("next").hidden = !next || (next === "screen" && !result);
  if (!next) return;
  setText("next-title", TITLES[next]);
  const about = { "check-in": CHECK_IN, calibrate: calibration }[next];
  const action = html("p", { class: "action" }, buttonFor(next), about ?? "");
  result?.firstElementChild?.after(action); // above the details, which can be long
  byId("next-body").replaceChildren(result ?? action);
  const mismatches = next === "use-model" ? mismatchesOf(known.sittings.find(({ id }) => id === newest)) : [];
  action.before(...mismatches);
  byId("menu-result").append(...mismatches.map((/** @type {HTMLElement} */ own) => ` ${own.textContent}`));
  if (!result && about) action.before(allOf(".power")[0].cloneNode(true));
  if (result && last.id !== shownId && !byId("start").hidden) scrollTo(0, 0);
  shownId = last?.id;
}
