// Starting an activity for the wearer, under the lights where it needs them.

import { ask, notice } from "./dom.js";
import { endLights, startLights } from "./lights.js";
import { known, nameOf, wearer } from "./state.js";

export const LIGHTS = ["left", "forward", "right"];

function hasWearer() {
  if (!wearer()) notice("First say who is wearing the headset, under Start.");
  return Boolean(wearer());
}

export const start = async (action, body = {}) => (hasWearer() ? ask(action, { profile: wearer(), ...body }) : undefined);

// Resolves to whether the lights are on.
export const lightsFor = async (options) => hasWearer() && startLights({ profile: wearer(), name: nameOf(wearer()), ...options });

// A request that fails resolves to undefined, and the lights must not stay on for nothing.
export async function underLights(request, classes) {
  if ((await lightsFor({ classes, forActivity: true })) && (await request()) === undefined) endLights();
}

export const withTheModelsLights = (request) => (known.frame.status.needs_lights ? underLights(request) : request());
export const checkIn = () => withTheModelsLights(() => start("check-in"));
export const practise = () => withTheModelsLights(() => ask("practise"));
export const recordLights = (classes) => underLights(() => start("record-lights", { classes, consent: true }), classes);

export function goOn() {
  const { kind, part, lights } = known.frame.activity;
  const request = () => ask("go-on");
  if (kind === "check_in" || kind === "practice") return withTheModelsLights(request);
  return part === "lights" ? underLights(request, Object.keys(lights)) : request();
}
