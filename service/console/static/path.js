// The wearer's steps, from saying who they are to driving. The next one stands out.

/** @import { Choice, Frame, Overview } from "messages" */
/** @import { Sitting } from "./state.js" */
import { courseResult } from "./course.js";
import { actionButton, allOf, buttonById, byId, html, notice, onSubmit, setText } from "./dom.js";
import { drawElectrodes } from "./monitor.js";
import { screeningBox, verdictBox } from "./results.js";
import { start } from "./starting.js";
import { known, onRefresh, wearer } from "./state.js";
import { CHOICES, isBroken } from "./words.js";

/** @type {Record<string, boolean>} */
let done = {};

/** @param {Choice} choice */
const stepButton = (choice) => html("button", { class: "primary", "data-choice": choice }, CHOICES[choice]);

/** @param {Sitting | undefined} sitting one that has no result, perhaps for a reason */
function whatWentWrong(sitting) {
  const parts = sitting?.problem ? [html("p", {}, `⚠ ${sitting.problem}`)] : [];
  if (!sitting?.resumable) return parts;
  const resume = actionButton("Resume", () => start("resume", { sitting: sitting.id }), { class: "" });
  return [...parts, html("p", {}, "The last recording was not finished. ", resume)];
}

/** @param {Overview} overview */
function showScreening({ inputs, steps }) {
  if (!byId("parts").children.length) {
    const tick = (/** @type {string} */ name) => html("input", { type: "checkbox", name, checked: "" });
    byId("parts").append(...inputs.map((input) => html("label", { class: "tick" }, tick(input.name), input.screening_text)));
  }
  const sitting = known.sittings.find(({ kind }) => kind === "screening");
  const advice = sitting?.screening?.recommendation;
  const parts = advice ? [screeningBox(sitting?.screening)] : whatWentWrong(sitting);
  if (advice?.input) parts.push(steps.includes("accept") ? stepButton("accept") : html("b", {}, "✓ Chosen"));
  byId("screening-result").replaceChildren(...parts);
}

/**
 * @param {Overview} overview
 * @param {any} model the newest that suits, or else the active one
 */
function showVerdict({ steps }, model) {
  const parts = model ? [verdictBox(model.verdict)] : [html("p", {}, "Calibrate first.")];
  if (model) parts.push(steps.includes("use-model") ? stepButton("use-model") : html("b", {}, "✓ In use"));
  const [last] = known.sittings;
  byId("path-verdict").replaceChildren(...(last?.kind === "screening" ? [] : whatWentWrong(last)), ...parts);
}

/** @param {Overview} overview */
function showNewDay({ steps, today }) {
  const [last] = known.sittings;
  const tried = last?.kind === "check_in" && last.started.startsWith(today) && (last.verdict ?? last.problem);
  byId("new-day").hidden = !steps.includes("check-in");
  setText("new-day-text", tried || "A minute of rest and cues fits your model to today's signal, and says whether you are ready.");
}

onRefresh((overview) => {
  const { board, choices, model: active, steps } = overview;
  const newest = known.sittings.find(({ id }) => id === overview.newest)?.model;
  const model = newest ?? active;
  const isUsable = Boolean(model) && model.verdict?.level !== "unusable";
  const practices = known.sittings.filter(({ kind }) => kind === "practice");
  byId("no-board").hidden = Boolean(board);
  showNewDay(overview);
  showScreening(overview);
  showVerdict(overview, model);
  setText("calibrate-text", overview.calibration_text ?? "First find what works, or choose an input under Set-up.");
  buttonById("path-calibrate").disabled = !steps.includes("calibrate");
  setText("practice-result", practices.length ? courseResult(/** @type {any} */ (practices[0])) : "");
  buttonById("path-practise").disabled = !steps.includes("practise");
  done = {
    wearer: Boolean(wearer()),
    screening: Boolean(choices.input || active),
    calibrate: newest ? isUsable : Boolean(active),
    verdict: isUsable && !steps.includes("use-model"),
    practise: Boolean(active) && practices.some(({ finished }) => finished),
  };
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
