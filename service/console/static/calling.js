// The call for help. It sounds on every page until someone answers, through a lost connection too.

/** @import { CallView, Frame } from "messages" */
import { ask, byId, counted, setText } from "./dom.js";
import { play, soundIsReady, tryTheSound } from "./sound.js";
import { isTheScreen, nameOf, wearer } from "./state.js";

const EVERY_MS = 2000;
const NO_ALARM = "This is no medical alarm.";
const TITLE = document.title;
/** @type {number | null} */
let ringing = null;

function ringOnce() {
  tryTheSound();
  play("call");
}

/** @param {boolean} on */
function ring(on) {
  if (on && ringing === null) {
    ringOnce();
    ringing = setInterval(ringOnce, EVERY_MS);
  } else if (!on && ringing !== null) {
    clearInterval(ringing);
    ringing = null;
  }
  document.title = on ? `☎ Help! ${TITLE}` : TITLE;
}

/** @param {CallView} call */
function whoListens({ on, n_listening: n }) {
  if (n) return `${counted(n, "other page")} ${on ? "sounding it" : "would sound a call for help"}.`;
  return on ? "Nobody is listening at any other page." : "⚠ Nobody is listening for a call for help at any other page.";
}

/** @param {Frame} frame */
export function showCall(frame) {
  const { call } = frame.drive;
  const isOwn = isTheScreen(frame);
  ring(call.on);
  byId("calling").hidden = !call.on && !(call.answered && isOwn);
  byId("calling").classList.toggle("answered", !call.on);
  byId("answer-call").hidden = !call.on;
  const caller = isOwn ? "☎ Calling for help." : `☎ ${nameOf(wearer()) || "The wearer"} is calling for help.`;
  setText("calling-title", call.on ? caller : "✓ Someone has answered your call.");
  const facts = [isOwn && whoListens(call), !soundIsReady() && "This page is mute until it is touched.", NO_ALARM];
  setText("calling-text", call.on ? facts.filter(Boolean).join(" ") : "");
  byId("listeners").hidden = call.on || !isOwn || call.n_listening > 0;
  setText("listeners", whoListens(call));
}

byId("call").onclick = () => ask("call");
byId("answer-call").onclick = () => ask("answer-call");
