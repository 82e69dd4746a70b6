// The connection, the header, and which page is on show.

import { showActivity } from "./activity.js";
import { disableArming, showControls } from "./controls.js";
import { byId, notice, setText } from "./dom.js";
import { showDriving } from "./driving.js";
import { endLights, showLights } from "./lights.js";
import { showMonitor } from "./monitor.js";
import { refreshPeople } from "./people.js";

const PAGES = ["monitor", "calibrate", "progress"];
let frame = null;
let heard = 0;

function showPage() {
  const chosen = PAGES.find((page) => location.hash === `#${page}`) ?? "monitor";
  const shown = frame?.activity || frame?.busy ? "activity" : chosen;
  const entering = shown === "activity" && byId("activity").hidden;
  for (const page of [...PAGES, "activity"]) byId(page).hidden = page !== shown;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${shown}` ? "page" : null;
  if (entering) byId("stage").focus();
}

function show(next) {
  const before = frame;
  frame = next;
  const { status } = frame;
  if (before?.revision !== frame.revision || before?.status.model?.id !== status.model?.id) refreshPeople(frame);
  if (before?.busy === "Training the model" && !frame.busy) location.hash = "progress";
  setText("unit", frame.unit);
  showControls(status);
  showPage();
  showMonitor(frame);
  showDriving(frame);
  showActivity(frame);
  showLights(frame, before);
}

function connect() {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/ws`);
  socket.onmessage = (event) => {
    heard = performance.now();
    socket.send("next");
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
  setText("state", "✕ No connection");
  setText("command", "?");
  setText("reason", "The console has lost the service.");
  disableArming();
}, 500);

addEventListener("hashchange", () => {
  notice("");
  showPage();
});
showPage();
connect();
