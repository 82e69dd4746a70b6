// @ts-nocheck
// A person's sittings, each with its verdict first, and what can be done with its model.

import { courseResult } from "./course.js";
import { actionButton, ask, byId, counted, html, percent } from "./dom.js";
import { blockChart, scalpMap } from "./plots.js";
import { mismatchesOf, screeningBox, verdictBox } from "./results.js";
import { known, nameOf, onRefresh, refresh, wearer } from "./state.js";
import { confirmed } from "./sure.js";

const TITLES = {
  coadaptive: "Calibration", imagery: "Movements", states: "Mental states", flanker: "Error potentials", check_in: "Check-in",
  flicker: "Lights", switch: "Switch", screening: "Find what works", practice: "Practice",
};
const OUTCOMES = {
  not_qualified: "Control stayed under 58%, so there was no reaching. Try again on another day.",
  bad_signal: "Too much of the signal was spoilt. Check the electrodes on the Monitor page.",
};
const HELPERS = { switch: "switch", screening: "switch", states: "gate", flanker: "veto" };
const HELPER_TITLES = { switch: "the switch for stopping", gate: "a gate", veto: "a veto" };
let profile = ""; // whose sittings are on show; looking at them changes nothing
let followed = "";

function sentences(sitting) {
  const { kind, reaches, model, outcome, verdict, problem, warnings, finished } = sitting;
  if (kind === "practice") return [courseResult(sitting)];
  const hits = reaches.filter((reach) => reach.reached);
  const mean = (key) => hits.reduce((sum, reach) => sum + reach[key], 0) / hits.length;
  const score = model && !model.input && model.held_out;
  return [
    verdict,
    reaches.length && `Reached ${hits.length} of ${reaches.length} targets, with ${counted(reaches.length - hits.length, "timeout")}.`,
    hits.length && `Those took ${mean("time_ratio").toFixed(2)} times the least time, with ${percent(mean("accuracy"))} of windows right.`,
    score && `On signal that it had not seen it scored ${percent(score.value)}, where luck could give ${percent(score.chance)}.`,
    !finished && "It was not finished.",
    OUTCOMES[outcome],
    ...[problem, ...warnings].map((text) => text && `⚠ ${text}`),
  ].filter(Boolean);
}

function helperControls({ id, kind, model }) {
  const helper = HELPERS[kind];
  if (!helper || !model) return [];
  const title = HELPER_TITLES[helper];
  if (profile === wearer() && known.overview.choices[helper] === id) {
    return [html("b", {}, `✓ In use as ${title}`), actionButton("Stop using it", () => ask("use-as", { profile, helper }), { class: "" })];
  }
  const states = helper === "gate" ? model.classes : [];
  const ticks = states.map((state) => html("input", { type: "checkbox", value: state, ...(state === "relaxed" ? {} : { checked: "" }) }));
  const chosen = () => ticks.filter((tick) => tick.checked).map((tick) => tick.value);
  const labels = ticks.map((tick) => html("label", { class: "tick" }, tick, tick.value));
  return [
    ...(ticks.length ? [html("fieldset", {}, html("legend", {}, "Let commands pass only while"), ...labels)] : []),
    actionButton(`Use as ${title}`, () => ask("use-as", { profile, helper, sitting: id, states: chosen() }), { class: "" }),
  ];
}

function mainControl({ id: sitting, kind, model, resumable }, isNewest) {
  const look = { class: isNewest && model?.verdict?.level !== "unusable" ? "primary" : "" };
  if (model && model.id === known.overview.model?.id) return [html("b", {}, "✓ This model is active")];
  if (model?.input && kind !== "screening") return [actionButton("Use this model", () => ask("activate", { profile, sitting }), look)];
  return resumable ? [actionButton("Resume", () => ask("resume", { profile, sitting }), look)] : [];
}

function charts({ blocks }) {
  return !blocks.length ? [] : [
    blockChart("Windows right, by block: ━ both hands, ╌ left, ┈ right", {
      both: blocks.map((block) => block.accuracy),
      left: blocks.map((block) => block.by_class[0]),
      right: blocks.map((block) => block.by_class[1]),
    }),
    blockChart("Error on the training set, by block", { both: blocks.map((block) => block.training_error) }),
  ];
}

function describe(sitting, n) {
  const { kind, model, screening } = sitting;
  const places = sitting.channels.map((name) => known.frame.places[name]);
  const maps = Object.entries(sitting.maps).filter(() => places.every(Boolean));
  return html(
    "article", {},
    html("h2", {}, `${sitting.number}. ${TITLES[kind] ?? kind} `, html("small", {}, sitting.started)),
    screening ? screeningBox(screening) : model?.verdict ? verdictBox(model.verdict) : "",
    html("p", {}, sentences(sitting).join(" ")),
    ...mismatchesOf(sitting),
    html("div", { class: "row" }, ...mainControl(sitting, n === 0), ...helperControls(sitting)),
    html("div", { class: "figures" }, ...charts(sitting)),
    html("div", { class: "figures" }, ...maps.map(([title, values]) => scalpMap(title, values, places))),
  );
}

async function showSittings() {
  const { people } = known;
  if (followed !== wearer() || !nameOf(profile)) profile = wearer() || (people[0]?.[0] ?? "");
  followed = wearer();
  byId("viewed").replaceChildren(...(people.length ? people : [["", "Nobody yet"]]).map(([value, name]) => html("option", { value }, name)));
  byId("viewed").value = profile;
  byId("export").href = `/export/${profile}`;
  byId("export").hidden = byId("delete").hidden = !profile;
  const asked = profile;
  const sittings = profile === wearer() ? known.sittings : ((await ask("sittings", { profile })) ?? []);
  if (asked === profile) byId("sittings").replaceChildren(...(sittings.length ? sittings.map(describe) : [html("p", {}, "No sittings yet.")]));
}

onRefresh(showSittings);
byId("viewed").onchange = () => {
  profile = byId("viewed").value;
  showSittings();
};
byId("delete").onclick = async () => {
  const named = profile;
  if (!(await confirmed(`Delete ${nameOf(named)}, with all their recordings and models?`))) return;
  await ask("delete-profile", { profile: named });
  refresh();
};
