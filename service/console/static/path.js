// The wearer's steps, from saying who they are to driving. The next one stands out.

/** @import { Choice, Frame, Overview } from "messages" */
/** @import { Sitting } from "./state.js" */
import { courseResult } from "./course.js";
import { actionButton, allOf, buttonById, byId, html, notice, onSubmit, setText } from "./dom.js";
import { drawElectrodes } from "./monitor.js";
import { nextStep, showNext } from "./next_step.js";
import { placementOf } from "./placement.js";
import { screeningBox, verdictBox } from "./results.js";
import { start } from "./starting.js";
import { known, onRefresh, wearer } from "./state.js";
import { isBroken, isForALimb, titleOf } from "./words.js";

/** @type {Record<string, boolean>} */
let done = {};

/** @type {(choice: Choice) => HTMLElement} */
const stepButton = (choice) => html("button", { "data-choice": choice }, titleOf(choice, known.frame?.status.scheme));

/** @param {Sitting | undefined} sitting one that has no result, perhaps for a reason */
function whatWentWrong(sitting) {
  const parts = sitting?.problem ? [html("p", {}, `⚠ ${sitting.problem}`)] : [];
  if (!sitting?.resumable) return parts;
  const resume = actionButton("Resume", () => start("resume", { sitting: sitting.id }), { class: "" });
  return [...parts, html("p", {}, "The last recording was not finished. ", resume)];
}

/** @type {(overview: Overview, next: string | null) => void} */
function showScreening({ inputs, steps }, next) {
  if (!byId("parts").children.length) {
    const tick = (/** @type {string} */ name) => html("input", { type: "checkbox", name, checked: "" });
    byId("parts").append(...inputs.map((input) => html("label", { class: "tick" }, tick(input.name), input.screening_text)));
  }
  const sitting = known.sittings.find(({ kind }) => kind === "screening");
  const advice = sitting?.screening?.recommendation;
  const parts = advice ? [screeningBox(sitting?.screening)] : whatWentWrong(sitting);
  if (advice?.input && next !== "accept") parts.push(steps.includes("accept") ? stepButton("accept") : html("b", {}, "✓ Chosen"));
  byId("screening-result").replaceChildren(...parts);
}

/**
 * @param {Overview} overview
 * @param {any} model the newest that suits, or else the active one
 * @param {string | null} next
 */
function showVerdict({ steps }, model, next) {
  const parts = model ? [verdictBox(model.verdict)] : [html("p", {}, "Calibrate first.")];
  if (model && next !== "use-model") parts.push(steps.includes("use-model") ? stepButton("use-model") : html("b", {}, "✓ In use"));
  const [last] = known.sittings;
  byId("path-verdict").replaceChildren(...(last?.kind === "screening" ? [] : whatWentWrong(last)), ...parts);
}

/** @param {Overview} overview */
function showPlacement({ inputs, choices, model }) {
  const chosen = inputs.filter(({ name }) => name === (choices.input ?? model?.input));
  const channels = known.frame?.status.board.channels;
  byId("path-placement").replaceChildren(...(chosen.length ? chosen : inputs).map((input) => placementOf(input, channels)));
  byId("path-placing").toggleAttribute("open", chosen.length > 0 && !model);
}

/**
 * The next step's button is at the top of the page, and no other stands out.
 * @type {(steps: Choice[], next: string | null) => void}
 */
function showButtons(steps, next) {
  const scheme = known.frame?.status.scheme;
  setText("path-screen", done.screening ? "Find what works again" : "Find what works");
  setText("path-calibrate", done.calibrate ? "Calibrate again" : titleOf("calibrate", scheme));
  setText("path-practise", done.practise ? "Practise again" : titleOf("practise", scheme));
  byId("path-screen").classList.toggle("primary", next === "screen");
  for (const step of ["calibrate", "practise", "drive"]) byId(`path-${step}`).hidden = step === next;
  buttonById("path-calibrate").disabled = !steps.includes("calibrate");
  buttonById("path-practise").disabled = !steps.includes("practise");
  const task = isForALimb(scheme) ? "Reach for a cup, hold it for a minute and let go, with an arm" : "Drive a chair through a course";
  for (const text of allOf(".practice-text")) text.textContent = `${task} on the screen. Real devices stand still.`;
}

onRefresh((overview) => {
  const { board, choices, model: active, steps } = overview;
  const newest = known.sittings.find(({ id }) => id === overview.newest)?.model;
  const model = newest ?? active;
  const isUsable = Boolean(model) && model.verdict?.level !== "unusable";
  const practices = known.sittings.filter(({ kind }) => kind === "practice");
  done = {
    wearer: Boolean(wearer()),
    screening: Boolean(choices.input || active),
    calibrate: newest ? isUsable : Boolean(active),
    verdict: isUsable && !steps.includes("use-model"),
    practise: Boolean(active) && practices.some(({ finished }) => finished),
  };
  const next = nextStep(overview, done);
  byId("no-board").hidden = Boolean(board);
  showPlacement(overview);
  showScreening(overview, next);
  showVerdict(overview, model, next);
  setText("calibrate-text", overview.calibration_text ?? "First find what works, or choose an input under Set-up.");
  setText("practice-result", practices.length ? courseResult(/** @type {any} */ (practices[0])) : "");
  showButtons(steps, next);
  showNext(overview, next);
});

/** @param {Frame} frame */
export function showPath({ status, places }) {
  done.electrodes = status.board.streaming && !Object.values(status.quality).some(isBroken);
  const steps = allOf("#steps > li");
  const isDone = (/** @type {HTMLElement} */ step) => Boolean(done[step.id.slice("step-".length)]);
  const next = steps.find((step) => !isDone(step));
  for (const step of steps) {
    step.classList.toggle("done", isDone(step));
    step.ariaCurrent = step === next ? "step" : null;
  }
  if (!byId("start").hidden) drawElectrodes(byId("path-head"), byId("path-advice"), status, places);
}

onSubmit(byId("screening"), (ticked) => {
  const parts = Object.keys(ticked);
  if (parts.length) start("screen", { parts });
  else notice("Tick at least one thing to try.");
});
