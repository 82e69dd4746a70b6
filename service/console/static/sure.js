// Asking before what cannot be undone. A browser's own dialog would block the emergency stop.

/** @import { Frame } from "messages" */
import { allOf, byId, notice, setText } from "./dom.js";
import { known } from "./state.js";

/** @type {((isSure: boolean) => void) | null} */
let waiting = null;
let standing = "";

/** @param {boolean} isSure */
function answer(isSure) {
  byId("sure").hidden = true;
  waiting?.(isSure);
  waiting = null;
}

/**
 * The answer is no if the unit is armed, if a call or a stop comes or goes meanwhile, or if the
 * person goes on to something else.
 * @param {string} question
 * @returns {Promise<boolean>}
 */
export function confirmed(question) {
  answer(false);
  if (known.frame?.status.armed) {
    notice("The unit is armed. Disarm it first.");
    return Promise.resolve(false);
  }
  setText("sure-text", question);
  byId("sure").hidden = false;
  byId("sure-no").focus();
  return new Promise((resolve) => (waiting = resolve));
}

/** @param {Frame} frame */
export function keepTheStopInReach({ status, drive, activity }) {
  // A banner that goes would slide Yes under the finger that has just answered it.
  const before = standing;
  standing = [status.estop, drive.call.on, drive.call.answered].join();
  if (waiting && (status.armed || activity || standing !== before)) answer(false);
  for (const picker of allOf("input[type=file]")) picker.toggleAttribute("disabled", status.armed);
}

byId("sure-no").onclick = () => answer(false);
byId("sure-yes").onclick = () => answer(true);
for (const kind of ["hashchange", "change"]) addEventListener(kind, () => answer(false));
