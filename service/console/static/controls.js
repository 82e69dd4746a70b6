// Arm, disarm, stop and clear. Each has a button of its own, so no repeated input can arm.

/** @import { Status } from "messages" */
import { ask, buttonById, byId, html, notice, reaches, setText } from "./dom.js";
import { fromThisPage } from "./state.js";

const PAUSE_MS = 1000; // after any stop, before Arm or Clear stop can be pressed
const RETRY_MS = 100;
const STATES = { latched: "■ Stop latched", armed: "▶ Armed", standby: "☾ Standby", disarmed: "○ Disarmed" };
/** @type {Status | null} */
let status = null;
let changedAt = -PAUSE_MS;
/** @type {"estop" | "disarm" | null} */
let unsent = null;

/** @param {Status} own */
function stateOf(own) {
  if (own.estop) return "latched";
  if (own.standby) return "standby";
  return own.armed ? "armed" : "disarmed";
}

/** @param {string} action */
function control(action) {
  notice("");
  ask("control", { action, boot: status?.boot, sent_ms: status?.sent_ms, ...fromThisPage() });
}

/**
 * A stop is sent again and again until the unit has it, through a lost network and a restart too.
 * @param {"estop" | "disarm"} action
 */
async function stop(action) {
  const isSending = unsent !== null;
  unsent = unsent === "estop" ? unsent : action;
  while (unsent && !isSending) {
    /** @type {string} */
    const sending = unsent;
    const hasArrived = await reaches("control", { action: sending, ...fromThisPage() });
    if (hasArrived && unsent === sending) unsent = null;
    byId("unsent").hidden = !unsent || hasArrived;
    if (!hasArrived) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** @param {string[]} problems */
function showProblems(problems) {
  const list = byId("problems");
  const lines = problems.map((problem) => `⚠ ${problem}`);
  if (list.textContent !== lines.join("")) list.replaceChildren(...lines.map((line) => html("li", {}, line)));
  list.hidden = !lines.length;
}

/** @param {Status} next */
export function showControls(next) {
  const state = stateOf(next);
  if (status && stateOf(status) !== state) changedAt = performance.now();
  if (next.armed && !status?.armed) notice(""); // it may be the refusal of an earlier try
  status = next;
  const settling = performance.now() - changedAt < PAUSE_MS;
  setText("state", STATES[state]);
  byId("bar").className = state;
  byId("arm").classList.toggle("unavailable", state !== "disarmed" && state !== "standby");
  byId("disarm").classList.toggle("unavailable", state !== "armed");
  byId("clear").classList.toggle("unavailable", state !== "latched");
  buttonById("arm").disabled = settling || Boolean(status.activity) || !status.model;
  buttonById("clear").disabled = settling;
  showProblems(status.problems);
}

export function showLostConnection() {
  setText("state", "✕ No connection");
  byId("bar").className = "latched";
  buttonById("arm").disabled = true;
}

// A key that is held down, or the second click of a double one, is not a decision.
addEventListener("keydown", (event) => {
  if (event.key === "Escape") stop("estop");
  if (event.repeat && event.key !== "Tab" && event.target instanceof HTMLButtonElement) event.preventDefault();
});
for (const action of ["arm", "clear", "resume"]) {
  byId(action).onclick = (event) => {
    if (event.detail <= 1) control(action);
  };
}
byId("disarm").onclick = () => stop("disarm");
byId("estop").onclick = () => stop("estop");
