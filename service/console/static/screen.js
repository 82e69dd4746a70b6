// Whether this page is the wearer's screen, or only watches.

/** @import { Frame } from "messages" */
import { ask, byId, notice, setText } from "./dom.js";
import { soundIsReady } from "./sound.js";
import { isTheScreen, known } from "./state.js";

/** @param {Frame} frame */
function roleOf({ drive }) {
  if (drive.screen === null && drive.lights.wanted) return "The lights are waiting for the wearer's screen.";
  if (drive.screen === null) return "No page is the wearer's screen. Only that one shows the lights and follows the switch.";
  if (drive.lights.lease) return "The lights are on, on the wearer's screen.";
  if (drive.lights.wanted) return "The wearer is being asked about the lights, on their screen.";
  return "Another page is the wearer's screen. This one watches, and can stop.";
}

/** @param {Frame} frame */
export function showRole(frame) {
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
