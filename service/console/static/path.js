// The wearer's steps, from saying who they are to driving. The next one stands out.

import { courseResult } from "./course.js";
import { actionButton, byId, html, notice, onSubmit, setText } from "./dom.js";
import { drawElectrodes } from "./monitor.js";
import { screeningBox, verdictBox } from "./results.js";
import { checkIn, LIGHTS, practise, recordLights, start, underLights } from "./starting.js";
import { known, onRefresh, wearer } from "./state.js";
import { FAULTS, MOVEMENTS } from "./words.js";

const CUES_OF_EACH = 20;
const PRESSES = 12;
const FOR_SWITCH = { "data-switch": "" };
let done = {};

function calibration({ input, movements }) {
  const imagined = movements.map((name) => MOVEMENTS[name] ?? name).join(" or ");
  return {
    lights: ["Look at each light in turn, for three minutes.", () => recordLights(LIGHTS)],
    switch: ["Press when you are asked to, for two minutes.", () => start("guide", { kind: "switch", count: PRESSES })],
    imagery: [
      `Imagine moving ${imagined || "the left hand or the right hand"} when you are asked to, for eight minutes.`,
      () => start("guide", { kind: "imagery", classes: movements.length ? movements : ["left", "right"], count: CUES_OF_EACH }),
    ],
  }[input];
}

function suits({ kind, model }, { input, movements }) {
  if (!model?.input || kind === "screening" || (input && model.input !== input)) return false;
  return input !== "imagery" || movements.every((name) => model.classes.includes(name));
}

const problemOf = (sitting) => (sitting?.problem ? [html("p", {}, `⚠ ${sitting.problem}`)] : []);

function showScreening() {
  const { choices } = known.overview;
  const sitting = known.sittings.find(({ kind }) => kind === "screening");
  const advice = sitting?.screening?.recommendation;
  const parts = advice ? [screeningBox(sitting.screening)] : problemOf(sitting);
  if (advice?.input) {
    const taken = choices.input === advice.input && choices.scheme === advice.scheme && (!advice.switch || choices.switch === sitting.id);
    parts.push(taken ? html("b", {}, "✓ Chosen") : actionButton("Go on with this", () => start("accept", { sitting: sitting.id }), FOR_SWITCH));
  }
  byId("screening-result").replaceChildren(...parts);
}

// Returns whether the newest model is the one in use.
function showVerdict(newest) {
  const { model: active } = known.overview;
  const model = newest?.model ?? active;
  const inUse = Boolean(model) && model.id === active?.id;
  const parts = model ? [verdictBox(model.verdict)] : [html("p", {}, "Calibrate first.")];
  if (model) parts.push(inUse ? html("b", {}, "✓ In use") : actionButton("Use this model", () => start("activate", { sitting: newest.id }), FOR_SWITCH));
  const [last] = known.sittings;
  byId("path-verdict").replaceChildren(...(last?.kind === "screening" ? [] : problemOf(last)), ...parts);
  return inUse && model.verdict.level !== "unusable";
}

function showNewDay() {
  const { overview: { model, today }, sittings: [last] } = known;
  const due = Boolean(wearer() && model?.input) && model.input !== "switch" && model.date !== today;
  const tried = last?.kind === "check_in" && last.started.startsWith(today) && (last.verdict ?? last.problem);
  byId("new-day").hidden = !due;
  setText("new-day-text", tried || "A minute of rest and cues fits your model to today's signal, and says whether you are ready.");
}

onRefresh(() => {
  const { overview: { board, choices, model }, sittings } = known;
  const newest = sittings.find((sitting) => suits(sitting, choices));
  const [text, calibrate] = calibration(choices) ?? ["First find what works, or choose an input under Set-up."];
  const practices = sittings.filter(({ kind }) => kind === "practice");
  byId("no-board").hidden = Boolean(board);
  showNewDay();
  showScreening();
  setText("calibrate-text", text);
  byId("path-calibrate").disabled = !calibrate;
  byId("path-calibrate").onclick = calibrate;
  setText("practice-result", practices.length ? courseResult(practices[0]) : "");
  byId("path-practise").disabled = !model;
  done = {
    wearer: Boolean(wearer()),
    screening: Boolean(choices.input || model),
    calibrate: Boolean(newest ? newest.model.verdict?.level !== "unusable" : model),
    verdict: showVerdict(newest),
    practise: Boolean(model) && practices.some(({ finished }) => finished),
  };
});

export function showPath({ status, places }) {
  const electrodes = status.board.streaming && !Object.values(status.quality).some((fault) => FAULTS.has(fault));
  let next = null;
  for (const step of byId("steps").children) {
    const isDone = { ...done, electrodes }[step.id.slice("step-".length)];
    step.classList.toggle("done", Boolean(isDone));
    next ??= isDone ? null : step;
    step.ariaCurrent = step === next ? "step" : null;
  }
  if (!byId("start").hidden) drawElectrodes(byId("path-head"), byId("path-advice"), status, places);
}

onSubmit(byId("screening"), (ticked) => {
  const parts = Object.keys(ticked);
  const request = () => start("screen", { parts, consent: parts.includes("lights") });
  if (!parts.length) notice("Tick at least one thing to try.");
  else if (parts.includes("lights")) underLights(request, LIGHTS);
  else request();
});
byId("path-check-in").onclick = checkIn;
byId("path-practise").onclick = practise;
