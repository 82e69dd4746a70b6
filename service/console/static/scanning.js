// The console by the switch alone. Buttons marked data-switch are offered in turn, and a short press picks one.

import { byId, setText } from "./dom.js";
import { lightsAreOn } from "./lights.js";
import { say } from "./sound.js";
import { schemeCue } from "./words.js";

const STEP = 2.5; // seconds of signal for which each is on offer
const LEAD = 1.5; // before the first, so that the press that opened the menu picks nothing
const ROUNDS = 3; // after which a menu that a long press opened goes away
let menu = null; // { buttons, since }
let lastGesture;

function buttonsNow() {
  const scope = document.querySelector("dialog[open]") ?? document.querySelector("main");
  return [...scope.querySelectorAll("[data-switch]")].filter((button) => !button.disabled && button.offsetParent);
}

// Presses that can move a device or the practice chair never pick a button too.
function mayScan({ status, activity, has_switch: hasSwitch }) {
  if (!hasSwitch || document.hidden) return false;
  if (status.armed) return byId("consent").open && status.needs_lights && !lightsAreOn();
  return !activity || Boolean(activity.paused) || activity.waiting === "restart";
}

const waitsForAnAnswer = ({ activity }) => Boolean(document.querySelector("dialog[open]") || activity);
const offeredAt = (t) => (t < menu.since ? null : menu.buttons[Math.floor((t - menu.since) / STEP) % menu.buttons.length]);

function nextMenu(frame, gesture) {
  const buttons = mayScan(frame) ? buttonsNow() : [];
  if (!buttons.length) return null;
  const same = menu?.buttons.length === buttons.length && buttons.every((button, i) => button === menu.buttons[i]);
  const over = same && !waitsForAnAnswer(frame) && frame.t > menu.since + ROUNDS * STEP * buttons.length;
  if (same && !over && frame.t >= menu.since - LEAD) return menu;
  return waitsForAnAnswer(frame) || gesture?.kind === "long" ? { buttons, since: frame.t + LEAD } : null;
}

export function followSwitch(frame) {
  const fresh = lastGesture !== undefined && frame.gesture?.number !== lastGesture ? frame.gesture : null;
  lastGesture = frame.gesture?.number ?? lastGesture ?? null;
  menu = nextMenu(frame, fresh);
  const picked = menu && fresh?.kind === "click" ? offeredAt(fresh.t) : null;
  if (picked) menu = null;

  const offer = menu && offeredAt(frame.t);
  for (const button of document.querySelectorAll("[data-switch]")) {
    if (button === offer && !button.classList.contains("offered")) button.scrollIntoView({ block: "center" });
    button.classList.toggle("offered", button === offer);
  }
  byId("offered").hidden = !menu;
  setText("offered", offer ? `Press for: ${offer.textContent}` : "Wait for your choice, and press.");
  const driving = frame.activity?.kind === "practice" ? frame.activity : frame.status.armed && frame.messages.command;
  say(offer?.textContent ?? schemeCue(driving || {}).words);
  picked?.click();
}
