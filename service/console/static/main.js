// The connection, the header, and which page is on show.

import { showActivity } from "./activity.js";
import { keepAwake } from "./awake.js";
import { showControls, showLostConnection } from "./controls.js";
import { byId, notice, setText } from "./dom.js";
import { showDriving, showLostDriving } from "./driving.js";
import { endLights, showLights } from "./lights.js";
import { showMonitor } from "./monitor.js";
import { showPath } from "./path.js";
import "./people.js";
import "./progress.js";
import { followSwitch } from "./scanning.js";
import { enterSetup } from "./setup.js";
import { known, onRefresh, refresh } from "./state.js";

const PAGES = ["start", "drive", "monitor", "calibrate", "progress", "setup"];
let heard = 0;
let home = null; // the page for an address that names none
let socket = null;

function showPage() {
  const { frame } = known;
  const chosen = PAGES.find((page) => location.hash === `#${page}`) ?? home;
  const shown = frame?.activity || frame?.busy ? "activity" : chosen;
  const entering = shown && byId(shown).hidden;
  for (const page of [...PAGES, "activity"]) byId(page).hidden = page !== shown;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${shown}` ? "page" : null;
  if (entering && shown === "activity") byId("stage").focus();
  if (entering && shown === "setup") enterSetup();
  if (entering && shown === "start") document.querySelector("#steps > [aria-current]")?.scrollIntoView({ block: "nearest" });
  keepAwake(shown === "activity" || shown === "drive");
}

function show(frame) {
  const before = known.frame;
  known.frame = frame;
  const stamp = (own) => own && [own.revision, own.status.boot, own.status.model?.id, own.status.board.name].join();
  if (stamp(before) !== stamp(frame)) refresh();
  const ended = (before?.activity || before?.busy === "Saving" || before?.busy === "Training the model") && !frame.activity && !frame.busy;
  if (ended && location.hash === "#calibrate") location.hash = "progress";
  setText("unit", frame.unit);
  showControls(frame.status);
  showPage();
  showMonitor(frame);
  showPath(frame);
  showDriving(frame, before);
  showActivity(frame);
  showLights(frame, before);
  followSwitch(frame);
}

// An activity pauses while no page says that it is in view. Only the monitor needs the signal.
function askForFrame() {
  const wanted = byId("monitor").hidden ? "no-signal" : "next";
  if (socket?.readyState === WebSocket.OPEN) socket.send(document.hidden ? "hidden" : wanted);
}

function connect() {
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/ws`);
  socket.onmessage = (event) => {
    heard = performance.now();
    askForFrame();
    show(JSON.parse(event.data));
  };
  socket.onclose = () => {
    endLights();
    setTimeout(connect, 1000);
  };
}

// A frozen page must not look like a live one.
setInterval(() => {
  if (performance.now() - heard < 1500) return;
  setText("command", "?");
  setText("reason", "The console has lost the service.");
  showLostConnection();
  showLostDriving();
}, 500);

// Someone who brought a model and has no profiles is at a workbench, and wants the monitor.
onRefresh(() => {
  home ??= known.overview.model && !known.people.length ? "monitor" : "start";
  showPage();
});
document.addEventListener("visibilitychange", askForFrame);
addEventListener("hashchange", () => {
  notice("");
  showPage();
});
showPage();
connect();
