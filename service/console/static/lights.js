// The flickering targets. Nothing here flashes until the person has been warned and has agreed.

import { answered, ask, byId, html, notice, percent, setText } from "./dom.js";
import { withArrow } from "./words.js";

const REPORT_MS = 125;
const MEMORY_MS = 2000;
let showing = null; // { targets, period, frames, reportedAt, forActivity }

export const lightsAreOn = () => Boolean(showing);

function agreed(person) {
  setText("consent-name", person);
  return answered(byId("consent"));
}

// The median time between two frames, in milliseconds.
async function framePeriod() {
  const times = [];
  while (times.length < 31) times.push(await new Promise(requestAnimationFrame));
  return times.slice(1).map((time, i) => time - times[i]).sort((a, b) => a - b)[15];
}

function droppedShare({ frames, period }) {
  const expected = Math.round((frames.at(-1) - frames[0]) / period);
  return expected > 0 ? Math.max(0, 1 - (frames.length - 1) / expected) : 0;
}

// Brightness follows a sine of the frame's own time. So a frequency need not divide the display's
// rate, and a dropped frame does not shift the phase.
function draw(own, time) {
  if (showing !== own) return;
  for (const lamp of byId("lamps").querySelectorAll(".lamp")) {
    const level = (1 + Math.sin((2 * Math.PI * lamp.dataset.hertz * time) / 1000)) / 2;
    lamp.style.opacity = level ** (1 / 2.2); // so that the light, not the pixel value, is the sine
  }
  own.frames.push(time);
  while (own.frames.length > 2 && own.frames[1] < time - MEMORY_MS) own.frames.shift();
  if (time - own.reportedAt >= REPORT_MS) {
    own.reportedAt = time;
    const [refresh, dropped] = [1000 / own.period, droppedShare(own)];
    setText("frames", `${Math.round(refresh)} frames a second, ${percent(dropped)} dropped.`);
    ask("lights", { frequencies: own.targets, refresh, dropped }); // from here, so a frozen page goes silent
  }
  requestAnimationFrame((next) => draw(own, next));
}

// Resolves to whether the lights are on. With no classes, they are the active model's.
export async function startLights({ profile, name, classes = [], forActivity = false }) {
  if (!(await agreed(name))) return false;
  const period = await framePeriod();
  const targets = await ask("targets", { profile, classes, consent: true, refresh: 1000 / period });
  if (!targets || document.hidden) return false;
  byId("lamps").replaceChildren(...Object.entries(targets).map(([command, hertz]) =>
    html("div", { class: "target", "data-command": command, "data-cue": `${hertz}Hz` },
      html("div", { class: "lamp", "data-hertz": hertz }), html("span", {}, withArrow(command)))));
  byId("lights").hidden = false;
  scrollTo(0, 0);
  const own = (showing = { targets, period, frames: [], reportedAt: 0, forActivity });
  requestAnimationFrame((time) => draw(own, time));
  return true;
}

// An activity that needs the lights pauses with them, unless it is `done` with them.
export function endLights(why = "", done = false) {
  if (!showing) return;
  const { forActivity } = showing;
  showing = null;
  byId("lights").hidden = true;
  ask("lights");
  if (forActivity && !done) ask("pause");
  if (why) notice(why);
}

// The command that a cue such as "13Hz" asks for.
export const commandOfCue = (cue, frame) =>
  Object.entries(showing?.targets ?? frame.status.model?.frequencies ?? {}).find(([, hertz]) => `${hertz}Hz` === cue)?.[0];

export function showLights(frame, before) {
  byId("show-lights").hidden = Boolean(showing) || !Object.keys(frame.status.model?.frequencies ?? {}).length;
  if (!showing) return;
  const began = (holds) => before && holds(frame) && !holds(before);
  const pastTheLights = ({ activity }) => activity?.kind === "screening" && activity.part !== "lights";
  const paused = ({ activity, status }) => (activity ? activity.paused : status.paused);
  if ((showing.forActivity && began(({ activity }) => !activity)) || began(pastTheLights) || began(paused)) endLights("", true);
  else if (began(({ status }) => status.estop || (!showing.forActivity && !status.armed))) endLights();
  else if (!showing.forActivity && before && before.status.model?.id !== frame.status.model?.id) endLights("The model changed, so the lights are off.");
  for (const target of byId("lamps").children) {
    target.classList.toggle("cued", target.dataset.cue === frame.activity?.cue);
  }
}

for (const input of ["keydown", "pointerdown"]) addEventListener(input, () => endLights(), { capture: true });
document.addEventListener("visibilitychange", () => endLights("The page was hidden, so the lights are off."));
