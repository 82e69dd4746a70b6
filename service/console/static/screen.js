// Whether this page is the wearer's screen, or only watches.

/** @import { Frame } from "messages" */
import { ask, byId, notice, setText } from "./dom.js";
import { soundIsReady } from "./sound.js";
import { isTheScreen, known } from "./state.js";

const BESIDE_MS = 4000; // longer than the unit waits for a page that has gone
const KEY = "betz-beside";
let aloneAt = performance.now();
let beside = false;
try {
  beside = sessionStorage.getItem(KEY) === "true";
} catch {
  // With storage forbidden, no page takes the role up by itself.
}

// Whether this window has been in view together with the wearer's, and so is an assistant's.
export const isBeside = () => beside;

/** @param {Frame} frame */
function noteCompany(frame) {
  if (frame.drive.screen === null || isTheScreen(frame) || document.hidden) aloneAt = performance.now();
  const was = beside;
  beside = !isTheScreen(frame) && (was || performance.now() - aloneAt > BESIDE_MS);
  try {
    if (beside !== was) sessionStorage.setItem(KEY, String(beside));
  } catch {
    // As above.
  }
}

/** @param {Frame} frame */
function roleOf({ drive }) {
  if (drive.screen === null && drive.lights.wanted) return "The lights are waiting for the wearer's screen.";
  if (drive.screen === null) return "No page is the wearer's screen. Only that one shows the lights and the switch's menu.";
  if (drive.lights.lease) return "The lights are on, on the wearer's screen.";
  if (drive.lights.wanted) return "The wearer is being asked about the lights, on their screen.";
  return "Another page is the wearer's screen. This one watches, and can stop.";
}

/** @param {Frame} frame */
export function showRole(frame) {
  noteCompany(frame);
  byId("role").hidden = isTheScreen(frame);
  byId("role").classList.toggle("needed", frame.drive.screen === null && frame.drive.lights.wanted);
  byId("claim").hidden = frame.drive.screen_is_in_use;
  byId("is-screen").hidden = !isTheScreen(frame);
  setText("role-text", roleOf(frame) + (soundIsReady() ? "" : " Touch it once, so that it can sound a call for help."));
}

byId("claim").onclick = () => {
  notice("");
  ask("claim-screen", { page: known.frame?.page });
};
