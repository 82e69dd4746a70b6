// @ts-nocheck
// A model's verdict and a screening's outcome, wherever they are shown.

import { html } from "./dom.js";

const MARKS = { ready: "✓", practise: "⚠", unusable: "✕" };

export const verdictBox = ({ level, title, reason, facts }) =>
  html(
    "div", { class: `verdict ${level}` },
    html("p", {}, html("strong", {}, `${MARKS[level]} ${title}.`), ` ${reason}`),
    ...(facts.length ? [html("ul", {}, ...facts.map((fact) => html("li", {}, fact)))] : []),
  );

export const mismatchesOf = (sitting) => (sitting?.mismatches ?? []).map((text) => html("p", { class: "mismatch" }, `⚠ ${text}`));

const titleOf = ({ title, input, classes }) => title ?? `${input} (${classes.join(", ")})`; // earlier sittings have no title

export const screeningBox = ({ trials, recommendation }) =>
  html(
    "div", { class: `verdict ${recommendation.input ? "ready" : "unusable"}` },
    html("p", {}, html("strong", {}, recommendation.text)),
    html("ul", { class: "marked" }, ...trials.map((trial) => html("li", {}, `${trial.works ? "✓" : "✕"} ${titleOf(trial)}: ${trial.text}`))),
  );
