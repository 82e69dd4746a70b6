// The call for help. It sounds on every page until someone answers, through a lost connection too.

/** @import { CallView, Frame } from "messages" */
import { ask, byId, counted, reaches, setText } from "./dom.js";
import { play, soundIsReady, tryTheSound } from "./sound.js";
import { fromThisPage, isTheScreen, nameOf, wearer } from "./state.js";

const EVERY_MS = 2000;
const RETRY_MS = 500;
const NO_ALARM = "This is no medical alarm.";
const TITLE = document.title;
/** @type {number | null} */
let ringing = null;
let isCalling = false;
let isSending = false;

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
  isCalling = call.on;
  byId("calling").hidden = !call.on && !(call.answered && isOwn);
  byId("calling").classList.toggle("answered", !call.on);
  byId("answer-call").hidden = !call.on || isOwn;
  byId("end-call").hidden = !call.on || !isOwn;
  const name = call.is_the_wearers ? nameOf(wearer()) || "The wearer" : "Someone";
  const caller = isOwn ? "☎ Calling for help." : `☎ ${name} is calling for help.`;
  setText("calling-title", call.on ? caller : "✓ Someone has answered your call.");
  const facts = [isOwn && whoListens(call), !soundIsReady() && "This page is mute until it is touched.", NO_ALARM];
  setText("calling-text", call.on ? facts.filter(Boolean).join(" ") : "");
  byId("listeners").hidden = call.on || !isOwn || call.n_listening > 0;
  setText("listeners", whoListens(call));
}

// Whoever else was listening may have lost the unit too.
export function showLostCall() {
  ring(isCalling || isSending);
  byId("calling").hidden = !isCalling && !isSending;
  byId("calling").classList.remove("answered");
  for (const id of ["answer-call", "end-call", "listeners"]) byId(id).hidden = true;
  setText("calling-title", isCalling ? "☎ There is a call for help." : "☎ The call has not reached the unit. Trying again.");
  setText("calling-text", "With no connection, it may sound only here.");
}

// It is sent again and again until the unit has it.
async function call() {
  if (isSending) return;
  isSending = true;
  while (!(await reaches("call", fromThisPage()))) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  isSending = false;
}

byId("call").onclick = call;
byId("answer-call").onclick = () => ask("answer-call", fromThisPage());
