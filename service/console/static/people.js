// @ts-nocheck
// Saying who wears the headset, and the Calibrate page's forms.

import { ask, byId, html, onSubmit } from "./dom.js";
import { start } from "./starting.js";
import { known, onRefresh, refresh, wearer } from "./state.js";

const lists = document.querySelectorAll("select.wearer");
const namesIn = (text) => text.split(",").map((name) => name.trim()).filter(Boolean);

async function choose(profile) {
  if (profile) await ask("wearer", { profile });
  await refresh();
}

onRefresh(() => {
  const nobody = wearer() ? [] : [["", known.people.length ? "Choose a name" : "Nobody yet"]];
  for (const list of lists) {
    list.replaceChildren(...[...nobody, ...known.people].map(([value, name]) => html("option", { value }, name)));
    list.value = wearer();
  }
});

for (const list of lists) list.onchange = () => choose(list.value);
for (const form of document.querySelectorAll("form.new-person")) {
  onSubmit(form, async ({ name }) => {
    const profile = await ask("create-profile", { name });
    if (profile) form.reset();
    choose(profile);
  });
}
onSubmit(byId("start-calibration"), () => start("calibrate"));
onSubmit(byId("start-check-in"), () => start("check-in"));
onSubmit(byId("start-practice"), () => ask("practise"));
onSubmit(byId("record-lights"), ({ classes }) => start("record-lights", { classes: namesIn(classes) }));
for (const form of document.querySelectorAll("form[data-kind]")) {
  onSubmit(form, ({ classes = "", count }) => {
    start("guide", { kind: form.dataset.kind, classes: namesIn(classes), count: Number(count) });
  });
}
