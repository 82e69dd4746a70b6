// Profiles: choosing a person, starting their activities, and listing their sittings.

import { ask, byId, html, notice, percent } from "./dom.js";
import { endLights, startLights } from "./lights.js";
import { blockChart, scalpMap } from "./plots.js";

const TITLES = { coadaptive: "Calibration", imagery: "Movements", states: "Mental states", flanker: "Error potentials", check_in: "Check-in", flicker: "Lights", switch: "Switch" };
const OUTCOMES = {
  not_qualified: "Control stayed under 58%, so there was no reaching. Try again on another day.",
  bad_signal: "Too much of the signal was spoilt. Check the electrodes on the Monitor page.",
};
const lists = document.querySelectorAll("select.people");
let profile = localStorage.getItem("profile") ?? "";
let frame = null;

function button(text, action, sitting) {
  const node = html("button", { class: "primary" }, text);
  node.onclick = async () => {
    node.disabled = true;
    await ask(action, { profile, sitting });
    node.disabled = false;
  };
  return node;
}

function sentences({ reaches, model, outcome, verdict, problem, warnings, finished }) {
  const hits = reaches.filter((reach) => reach.reached);
  const mean = (key) => hits.reduce((sum, reach) => sum + reach[key], 0) / hits.length;
  const score = !verdict && model?.held_out;
  return [
    verdict,
    reaches.length && `Reached ${hits.length} of ${reaches.length} targets, with ${reaches.length - hits.length} timeouts.`,
    hits.length && `Those took ${mean("time_ratio").toFixed(2)} times the least time, with ${percent(mean("accuracy"))} of windows right.`,
    score && `The model scores ${percent(score.value)} on held-out signal; guessing reaches ${percent(score.chance)}.`,
    !finished && "It was not finished.",
    OUTCOMES[outcome],
    ...[problem, ...warnings].map((text) => text && `⚠ ${text}`),
  ].filter(Boolean);
}

function describe(sitting) {
  const { id, kind, blocks, model } = sitting;
  const active = model && model.id === frame.status.model?.id;
  const drives = model && ["coadaptive", "imagery", "check_in", "flicker", "switch"].includes(kind);
  const control = active ? html("b", {}, "✓ This model is active")
    : drives ? button("Use this model", "activate", id)
    : sitting.resumable ? button("Resume", "resume", id) : "";
  const charts = !blocks.length ? [] : [
    blockChart("Windows right, by block: ━ both hands, ╌ left, ┈ right", {
      both: blocks.map((block) => block.accuracy),
      left: blocks.map((block) => block.by_class[0]),
      right: blocks.map((block) => block.by_class[1]),
    }),
    blockChart("Error on the training set, by block", { both: blocks.map((block) => block.training_error) }),
  ];
  const places = sitting.channels.map((name) => frame.places[name]);
  const maps = Object.entries(sitting.maps).filter(() => places.every(Boolean));
  return html(
    "article", {},
    html("div", { class: "row" }, html("h2", {}, `${sitting.number}. ${TITLES[kind]} `, html("small", {}, sitting.started)), control),
    html("p", {}, sentences(sitting).join(" ")),
    html("div", { class: "figures" }, ...charts),
    html("div", { class: "figures" }, ...maps.map(([title, values]) => scalpMap(title, values, places))),
  );
}

export async function refreshPeople(latest = frame) {
  frame = latest;
  const people = (await ask("profiles")) ?? [];
  if (!people.some(([id]) => id === profile)) profile = people[0]?.[0] ?? "";
  localStorage.setItem("profile", profile);
  for (const list of lists) {
    list.replaceChildren(...(people.length ? people : [["", "Nobody yet"]]).map(([value, name]) => html("option", { value }, name)));
    list.value = profile;
  }
  byId("export").href = `/export/${profile}`;
  byId("export").hidden = byId("delete").hidden = !profile;
  const sittings = (profile && (await ask("sittings", { profile }))) || [];
  byId("sittings").replaceChildren(...(sittings.length ? sittings.map(describe) : [html("p", {}, "No sittings yet.")]));
}

function onSubmit(form, handle) {
  form.onsubmit = (event) => {
    event.preventDefault();
    notice("");
    handle(Object.fromEntries(new FormData(form)));
  };
}

const start = (action, body) => (profile ? ask(action, { profile, ...body }) : notice("Add the person's name first."));

const namesIn = (text) => text.split(",").map((name) => name.trim()).filter(Boolean);

async function lightsFor(options) {
  if (profile) return startLights({ profile, name: lists[0].selectedOptions[0].text, ...options });
  notice("Add the person's name first, on the Calibrate page.");
  return false;
}

// A request that fails resolves to undefined, and the lights must not stay on for nothing.
async function underLights(request, classes) {
  if ((await lightsFor({ classes, endsActivity: true })) && (await request()) === undefined) endLights();
}

const withTheModelsLights = (request) => (frame.status.needs_lights ? underLights(request) : request());

for (const list of lists) {
  list.onchange = () => {
    profile = list.value;
    refreshPeople();
  };
}
onSubmit(byId("new-person"), async ({ name }) => {
  profile = (await ask("create-profile", { name })) ?? profile;
  byId("new-person").reset();
  refreshPeople();
});
onSubmit(byId("start-calibration"), () => start("calibrate"));
onSubmit(byId("start-check-in"), () => withTheModelsLights(() => start("check-in")));
onSubmit(byId("start-practice"), () => withTheModelsLights(() => ask("practise")));
onSubmit(byId("record-lights"), ({ classes }) =>
  underLights(() => start("record-lights", { classes: namesIn(classes), consent: true }), namesIn(classes)));
byId("show-lights").onclick = () => lightsFor({});
for (const form of document.querySelectorAll("form[data-kind]")) {
  onSubmit(form, ({ classes = "", count }) => {
    start("guide", { kind: form.dataset.kind, classes: namesIn(classes), count: Number(count) });
  });
}
byId("delete").onclick = async () => {
  if (!confirm(`Delete ${lists[0].selectedOptions[0].text}, with all their recordings and models?`)) return;
  await ask("delete-profile", { profile });
  refreshPeople();
};
