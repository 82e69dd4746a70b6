// The driving view: what the device is being told, large and aloud, and whose model says so.

import { control } from "./controls.js";
import { drawCourse, nextOnCourse } from "./course.js";
import { answered, byId, html, setText } from "./dom.js";
import { lightsAreOn } from "./lights.js";
import { verdictBox } from "./results.js";
import { play, soundIsReady } from "./sound.js";
import { lightsFor } from "./starting.js";
import { known, onRefresh } from "./state.js";
import { FAULTS, REASONS, schemeCue, withArrow } from "./words.js";

const CONFIRM_MS = 30_000;
const STATES = { disarmed: "Disarmed", still: "Armed", moving: "Armed", paused: "Armed, paused", fault: "Armed, stopped", latched: "Emergency stop", lost: "No connection" };
let shown = { state: null, command: "stop" };
let armedHere = false;

function stateOf(status, message) {
  if (status.estop) return "latched";
  if (!status.armed) return "disarmed";
  if (status.paused) return "paused";
  if (FAULTS.has(message.reason)) return "fault";
  return message.reason ? "still" : "moving";
}

function soundFor(before, { state, command }) {
  if (before.state === null || (before.state === state && before.command === command)) return null;
  if (["fault", "latched", "lost"].includes(state)) return "fault";
  if (state === "moving") return "command";
  if (state === "paused") return "pause";
  if (state === "disarmed") return "stop";
  if (before.state === "moving") return "stop";
  return before.state === "fault" ? null : "armed";
}

// Practice sounds as driving does.
export function announce(state, command) {
  const sound = soundFor(shown, { state, command });
  shown = { state, command };
  if (sound && !(byId("drive").hidden && byId("practice-map").hasAttribute("hidden"))) play(sound);
}

function showPanel(state, command, cue, reason) {
  const armed = ["still", "moving", "paused", "fault"].includes(state);
  byId("panel").className = `${armed ? "armed" : ""} ${["latched", "lost"].includes(state) ? "fault" : state}`;
  setText("panel-state", STATES[state]);
  setText("panel-command", { disarmed: "○ off", paused: "❚❚ pause", lost: "?" }[state] ?? withArrow(command));
  setText("scheme-cue", cue);
  setText("panel-reason", reason);
}

function reasonOf(status, message, state) {
  if (state === "latched" || state === "paused") return REASONS[state === "paused" ? state : "estop"];
  if (!status.model) return REASONS.no_model;
  if (state === "disarmed") return status.why_disarmed ?? "Nothing moves until you start.";
  const where = message.channel ? `${message.channel}: ` : "";
  return message.reason ? where + (REASONS[message.reason] ?? message.reason) : "";
}

function devicesOf({ devices, blocked }) {
  const names = devices.map(({ id, battery }) => (battery === null ? id : `${id} (battery ${Math.round(100 * battery)}%)`));
  const listening = names.length ? `Listening: ${names.join(", ")}.` : "No device is listening.";
  return blocked.length ? `${listening} Blocked: ${blocked.join(", ")}.` : listening;
}

// What the wearer should know before trusting the model today.
function cautions() {
  const { overview: { model, today, wearer } } = known;
  const found = [];
  if (wearer && model.owner && model.owner !== wearer) found.push("This is not the wearer's own model.");
  const failedToday = model.verdict.reason.startsWith("Today's check-in");
  if (!failedToday && model.date !== today && model.input && model.input !== "switch") found.push("It has had no check-in today.");
  return found;
}

const whoseModel = ({ name, date, checked_in: checkedIn }) =>
  `${name ? `${name}'s model` : "An unnamed person's model"}, ${checkedIn ? "checked in on" : "of"} ${date ?? "no known date"}`;

onRefresh(() => {
  const { model } = known.overview;
  const parts = model
    ? [html("p", {}, whoseModel(model)), verdictBox(model.verdict), ...cautions().map((text) => html("p", {}, `⚠ ${text}`))]
    : [html("p", {}, "No model is in use.")];
  byId("whose").replaceChildren(...parts);
});

export function showDriving({ status, messages, activity, has_switch: hasSwitch }, before) {
  const message = messages.command ?? { command: "stop", reason: "warming_up" };
  const state = stateOf(status, message);
  const command = state === "moving" ? message.command : "stop";
  showPanel(state, command, state === "still" || state === "moving" ? schemeCue(message).text : "", reasonOf(status, message, state));
  if (activity?.kind !== "practice") announce(state, command);
  setText("devices", devicesOf(status));
  byId("course").hidden = !status.course;
  if (status.course) {
    drawCourse(byId("map"), status.course);
    setText("course-facts", `${nextOnCourse(status.course)} Collisions: ${status.course.collisions}.`);
  }
  byId("start-driving").hidden = state !== "disarmed" || !status.model;
  byId("start-driving").disabled = byId("arm").disabled;
  byId("wake-sound").hidden = soundIsReady();
  byId("switch-hint").hidden = !hasSwitch;
  setText("switch-hint", status.armed ? "With the switch: any press stops, and a long one pauses." : "With the switch: a long press opens the menu.");

  // What was agreed to must still be so when it takes effect.
  const facts = (own) => [own.armed, own.estop, own.activity, own.why_disarmed, own.model?.id, own.boot].join();
  if (before && facts(before.status) !== facts(status)) byId("confirm").close("no");
  const resumed = before?.status.paused && !status.paused && status.armed;
  if ((resumed || (armedHere && status.armed)) && status.needs_lights && !lightsAreOn() && !byId("drive").hidden) lightsFor({});
  if (status.armed) armedHere = false;
}

export function showLostDriving() {
  showPanel("lost", "stop", "", "The console has lost the unit. If the device moves, use its own stop.");
  announce("lost", "stop");
  byId("confirm").close("no");
  byId("start-driving").disabled = true;
}

byId("start-driving").onclick = async () => {
  const { model } = known.overview;
  if (!model) return;
  setText("confirm-facts", [`${whoseModel(model)}: ${model.verdict.title.toLowerCase()}.`, ...cautions(), "The device will move."].join(" "));
  const timer = setTimeout(() => byId("confirm").close("no"), CONFIRM_MS);
  armedHere = await answered(byId("confirm"));
  clearTimeout(timer);
  if (armedHere) control("arm");
};
byId("show-lights").onclick = () => lightsFor({});
