// Arm, disarm, stop and clear. Each has a button of its own, so no repeated input can arm.

import { ask, byId, html, notice, setText } from "./dom.js";

const PAUSE_MS = 1000; // after any stop, before Arm or Clear stop can be pressed
let status = null;
let changedAt = -PAUSE_MS;

const stateOf = ({ estop, armed }) => (estop ? "latched" : armed ? "armed" : "disarmed");

export function control(action) {
  notice("");
  ask("control", { action, boot: status?.boot, sent_ms: status?.sent_ms });
}

function showProblems(problems) {
  const list = byId("problems");
  const lines = problems.map((problem) => `⚠ ${problem}`);
  if (list.textContent !== lines.join("")) list.replaceChildren(...lines.map((line) => html("li", {}, line)));
  list.hidden = !lines.length;
}

export function showControls(next) {
  const state = stateOf(next);
  if (status && stateOf(status) !== state) changedAt = performance.now();
  status = next;
  const settling = performance.now() - changedAt < PAUSE_MS;
  setText("state", { latched: "■ Stop latched", armed: "▶ Armed", disarmed: "○ Disarmed" }[state]);
  byId("bar").className = state;
  byId("arm").classList.toggle("unavailable", state !== "disarmed");
  byId("disarm").classList.toggle("unavailable", state !== "armed");
  byId("clear").classList.toggle("unavailable", state !== "latched");
  byId("arm").disabled = settling || Boolean(status.activity) || !status.model;
  byId("clear").disabled = settling;
  showProblems(status.problems);
}

export function showLostConnection() {
  setText("state", "✕ No connection");
  byId("bar").className = "latched";
  byId("arm").disabled = true;
}

// A key that is held down, or the second click of a double one, is not a decision.
for (const action of ["arm", "clear"]) {
  byId(action).onkeydown = (event) => {
    if (event.repeat && event.key !== "Tab") event.preventDefault();
  };
  byId(action).onclick = (event) => {
    if (event.detail <= 1) control(action);
  };
}
byId("disarm").onclick = () => control("disarm");
byId("estop").onclick = () => control("estop");
addEventListener("keydown", (event) => event.key === "Escape" && control("estop"));
