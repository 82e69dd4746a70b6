// Which page is on show, and passing each frame to the parts that draw it.

/** @import { Frame } from "messages" */
import { showActivity } from "./activity.js";
import { keepAwake } from "./awake.js";
import "./calibrate.js";
import { showCall, showLostCall } from "./calling.js";
import { connect } from "./connection.js";
import { showControls, showLostConnection } from "./controls.js";
import { allOf, byId, notice, setText } from "./dom.js";
import { showDriving, showLostDriving } from "./driving.js";
import { showHeadset } from "./headsets.js";
import { showHistory } from "./history.js";
import { showLidar, showLostLidar } from "./lidar.js";
import { endLights, lightsReport, showLights } from "./lights.js";
import { showMonitor } from "./monitor.js";
import { showPath } from "./path.js";
import "./people.js";
import "./progress.js";
import { hideQuestion, showQuestion } from "./questions.js";
import { isBeside, showRole } from "./screen.js";
import { enterSetup } from "./setup.js";
import { soundIsReady } from "./sound.js";
import { isTheScreen, known, onRefresh, refresh } from "./state.js";
import { keepTheStopInReach } from "./sure.js";
import { showUpkeep } from "./upkeep.js";
import { showLostWay, showWay } from "./way_ahead.js";

const PAGES = ["start", "drive", "monitor", "calibrate", "progress", "setup", "history", "upkeep"];
/** @type {string | null} */
let home = null; // the page for an address that names none

/** @param {Frame | null} frame */
const isOccupied = (frame) => Boolean(frame?.activity || frame?.busy);

/** @param {Frame | null} frame of the wearer's screen, or of any other page */
const isInUse = (frame) => Boolean(frame && isTheScreen(frame) && (frame.status.armed || frame.status.standby));

function showPage() {
  const chosen = PAGES.find((page) => location.hash === `#${page}`) ?? home;
  const shown = isOccupied(known.frame) ? "activity" : chosen;
  const entering = shown && byId(shown).hidden;
  for (const page of [...PAGES, "activity"]) byId(page).hidden = page !== shown;
  for (const link of allOf("nav a")) link.ariaCurrent = link.getAttribute("href") === `#${shown}` ? "page" : null;
  if (entering && shown === "activity") byId("stage").focus();
  if (entering && shown === "setup") enterSetup();
  if (entering && shown === "history" && known.frame) showHistory();
  const isFilled = Boolean(known.frame && isTheScreen(known.frame)) && (shown === "drive" || shown === "activity");
  document.body.classList.toggle("wearer", isFilled);
  if (entering) scrollTo(0, 0);
  if (entering && shown === "start" && byId("next").hidden) document.querySelector("#steps > [aria-current]")?.scrollIntoView({ block: "nearest" });
  keepAwake(shown === "activity" || shown === "drive" || Boolean(known.frame && isTheScreen(known.frame)));
}

/**
 * The page that shows what has just come about, for a wearer who has no hand for the tabs.
 * @param {Frame} frame
 * @param {Frame | null} before
 */
function pageToTurnTo(frame, before) {
  const question = frame.drive.question;
  const isNew = question && question.page === frame.page && question.kind !== before?.drive.question?.kind;
  if (isNew && !isOccupied(frame)) return "drive";
  if (isTheScreen(frame) && frame.drive.offers === "made") return "drive"; // or a click would pick blind
  if (isInUse(frame) && !isInUse(before) && !isOccupied(frame)) return "drive";
  const hasEnded = isOccupied(before) && !isOccupied(frame) && frame.revision !== before?.revision;
  return hasEnded && location.hash === "#calibrate" && byId("notice").hidden ? "progress" : null;
}

/** @param {Frame | null} frame */
const stampOf = (frame) => frame && [frame.revision, frame.status.boot, frame.status.model?.id, frame.status.board.name, ...frame.status.devices.map(({ id }) => id)].join();

/** @type {(frame: Frame, askedAt: number) => void} */
function show(frame, askedAt) {
  const before = known.frame;
  known.frame = frame;
  showLights(frame, askedAt, before); // first: a fault in any other part must not leave them on
  if (stampOf(before) !== stampOf(frame)) refresh();
  const page = pageToTurnTo(frame, before);
  if (page && location.hash !== `#${page}`) location.hash = page;
  setText("unit", frame.unit);
  showControls(frame.status);
  keepTheStopInReach(frame);
  showCall(frame);
  showRole(frame);
  showPage();
  showMonitor(frame);
  showPath(frame);
  showActivity(frame);
  showDriving(frame);
  showWay(frame);
  showLidar(frame);
  showHeadset(frame);
  showQuestion(frame);
  showUpkeep(frame);
  if (before?.status.boot !== frame.status.boot && !byId("history").hidden) showHistory();
}

// A frozen page must not look like a live one.
function showLost() {
  endLights();
  hideQuestion();
  for (const id of ["role", "switch-hint", "activity-hint"]) byId(id).hidden = true;
  setText("command", "?");
  setText("reason", "The console has lost the service.");
  showLostConnection();
  showLostCall();
  showLostDriving();
  showLostWay();
  showLostLidar();
}

// Someone who brought a model and has no profiles is at a workbench, and wants the monitor.
onRefresh(({ model }) => {
  home ??= model && !known.people.length ? "monitor" : "start";
  showPage();
});
addEventListener("hashchange", () => {
  notice("");
  showPage();
});
showPage();
connect({ describe: () => ({ signal: !byId("monitor").hidden, audible: soundIsReady(), beside: isBeside(), ...lightsReport() }), show, showLost });
