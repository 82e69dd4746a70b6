// What a wearer can do now without hands, in a line.

/** @import { DriveView, Frame, SignsView } from "messages" */
import { isBroken } from "./words.js";

const HOLDING = 0.3; // of the way to a call, from which a press is plainly a long one
const BAD_FOR_MS = 2000; // a spike passes
const TO_CALL = "Hold for 6 s to call for help.";
let goodAt = performance.now();

/** @param {Frame} frame */
function hasLostTheWearer({ status, drive }) {
  const isGood = status.board.streaming && !Object.values(status.quality).some(isBroken);
  if (isGood && drive.signs?.heard !== false) goodAt = performance.now();
  return performance.now() - goodAt > BAD_FOR_MS;
}

/** @param {Frame} frame */
function withTheSwitch({ status, drive, activity }) {
  const calmIn = drive.switch?.calm_in ?? 0;
  if (drive.call.held > HOLDING && !drive.call.on) return "Keep holding to call for help, or let go.";
  if (drive.mode === "latched") return `The switch cannot clear an emergency stop. ${TO_CALL}`;
  if (activity?.paused) return TO_CALL;
  if (activity) return `A long press pauses. ${TO_CALL}`;
  if (drive.screen === null && (!status.armed || drive.mode === "paused")) return `The switch opens its menu only on the wearer's screen. ${TO_CALL}`;
  if (drive.mode === "standby") return `To wake: one long press, two short ones, and keep still. ${TO_CALL}`;
  if (drive.mode === "disarmed") return `A long press opens the menu. ${TO_CALL}`;
  if (drive.mode === "paused" && calmIn > 1) return `For the menu, first relax for ${Math.ceil(calmIn)} s. ${TO_CALL}`;
  if (calmIn > 1) return `Relax for ${Math.ceil(calmIn)} s: until then a press only stops.`;
  if (drive.mode === "paused") return `A short press opens the menu. ${TO_CALL}`;
  if (status.needs_lights && !drive.lights.wanted) return `A short press asks for the lights. ${TO_CALL}`;
  if (status.scheme === "direct" && status.model?.recipe === "muscle-switch") return `A press is the command. ${TO_CALL}`;
  return `Any press stops, and a long one pauses. ${TO_CALL}`;
}

/** @type {(signs: SignsView, hasAScreen: boolean) => string} */
function withSigns({ pattern, n_given: nGiven, picks }, hasAScreen) {
  const how = picks === "eyes" ? "close your eyes for 4 s and open them for 4 s, three times" : `give ${pattern.join(", then ")}`;
  const progress = nGiven ? ` ${"● ".repeat(nGiven)}${"○ ".repeat(pattern.length - nGiven)}` : "";
  return `${hasAScreen ? "For the menu, or for help" : "To call for help"}: ${how}.${progress}`;
}

/** @param {Frame} frame */
export function handsFree(frame) {
  const { drive, status, activity } = frame;
  if (hasLostTheWearer(frame) && (drive.switch || drive.signs)) return "⚠ The signal is bad, so a call for help may not be heard. Check the cap.";
  if (drive.switch) return withTheSwitch(frame);
  if (drive.signs) return withSigns(drive.signs, drive.screen !== null) + (drive.pauses_when_idle ? " Or keep still until it pauses." : "");
  if (drive.pauses_when_idle) return "For the menu, or for help: keep still until it pauses.";
  return drive.screen !== null && (status.model || activity) ? "There is no switch, so the menu and a call for help need a hand just now." : "";
}

/** @param {DriveView} drive */
export function howToPick({ signs }) {
  if (!signs) return "Press";
  return signs.picks === "eyes" ? "Close your eyes for 4 s" : `Give ${signs.picks}`;
}
