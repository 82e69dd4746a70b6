// The History page: each drive on a timeline, and what happened between drives.

/** @import { Entry, History, Stretch, UnitView } from "messages" */
import { ask, buttonById, byId, counted, html, setText, svg } from "./dom.js";
import { known, nameOf, refresh } from "./state.js";
import { explain, withArrow } from "./words.js";

const WRONG_CLOCK_SECONDS = 120;
/** @type {Record<Entry["kind"], string>} */
const TITLES = {
  started: "Started", ended: "Ended", armed: "Armed", disarmed: "Disarmed", estop: "Emergency stop", cleared: "Emergency stop cleared",
  paused: "Paused", resumed: "Resumed", standby: "Standby", woke: "Out of standby", call: "Call for help", call_ended: "Call ended",
  moved: "Moved", stopped: "Stopped", fault: "Fault", problem: "Problem", device: "Device", wearer: "Wearer", model: "Model", upkeep: "Upkeep",
};
const ALARMING = ["estop", "fault", "problem", "call"];

let page = 0;
let clockIsBehindBy = 0; // seconds; known only for the unit's present run

/** @param {Entry} entry */
const dateOf = ({ time, boot }) => new Date(1000 * (time + (boot === known.frame?.status.boot ? clockIsBehindBy : 0)));

/** @param {number} seconds */
const lasting = (seconds) => (seconds < 120 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`);

/** @param {Entry} entry */
function sentenceOf({ kind, what = "", cause = "" }) {
  /** @type {Partial<Record<Entry["kind"], string>>} */
  const special = { wearer: what ? nameOf(what) || "someone deleted since" : "nobody", model: what || "none", moved: withArrow(what), stopped: "" };
  const subject = special[kind] ?? what;
  const why = kind === "stopped" || kind === "fault" ? explain(cause) : cause;
  return `${TITLES[kind]}${subject ? `: ${subject.replace(/\.$/, "")}` : ""}. ${why}`;
}

/**
 * Moves are bars, and faults and emergency stops are lines across them.
 * @param {Entry[]} entries
 */
function timeline(entries) {
  const first = entries[0].seconds;
  const last = entries[entries.length - 1].seconds;
  /** @param {number} seconds */
  const x = (seconds) => 2 + (996 * (seconds - first)) / Math.max(last - first, 1);
  const motions = entries.filter(({ kind }) => kind === "moved" || kind === "stopped");
  const bars = motions.flatMap((entry, n) => {
    const width = Math.max(x(motions[n + 1]?.seconds ?? last) - x(entry.seconds), 2);
    return entry.kind === "moved" ? [svg("rect", { class: "ok", x: x(entry.seconds), width, y: 3, height: 4 }, svg("title", {}, sentenceOf(entry)))] : [];
  });
  const lines = entries.filter(({ kind }) => ALARMING.includes(kind)).map((entry) => {
    return svg("line", { class: entry.kind, x1: x(entry.seconds), x2: x(entry.seconds), y1: 0, y2: 10 }, svg("title", {}, sentenceOf(entry)));
  });
  const label = "Moves in green, faults in orange, an emergency stop in red";
  return [
    svg("svg", { class: "timeline", viewBox: "0 0 1000 10", preserveAspectRatio: "none", role: "img", "aria-label": label }, ...bars, ...lines),
    html("div", { class: "row" }, ...[entries[0], entries[entries.length - 1]].map((entry) => html("small", {}, dateOf(entry).toLocaleTimeString()))),
  ];
}

/** @param {Entry[]} entries */
function listOf(entries) {
  const items = entries.map((entry) => html("li", { class: entry.kind }, html("small", {}, dateOf(entry).toLocaleTimeString()), " ", sentenceOf(entry)));
  return html("ol", { class: "entries" }, ...items);
}

/** @param {Entry[]} entries */
function endOf(entries) {
  const end = entries.find(({ kind }) => kind === "estop" || kind === "disarmed" || kind === "ended");
  if (end) return sentenceOf(end);
  const goesOn = known.frame?.status.armed && known.frame.status.boot === entries[0].boot;
  return page ? "Its end is not on this page." : goesOn ? "It is still going on." : "It ended in a power cut or a crash.";
}

/** @param {Stretch} stretch */
function describe({ is_drive: isDrive, entries }) {
  const began = html("small", {}, dateOf(entries[0]).toLocaleString());
  if (!isDrive) return html("article", { class: "between" }, html("h2", {}, "Not driving ", began), listOf(entries));
  /** @param {string[]} kinds */
  const count = (...kinds) => entries.filter(({ kind }) => kinds.includes(kind)).length;
  const all = html("details", {}, html("summary", {}, "Every move and stop"));
  all.ontoggle = () => all.childElementCount === 1 && all.append(listOf(entries)); // a long drive has thousands
  return html(
    "article", {},
    html("h2", {}, `A drive of ${lasting(entries[entries.length - 1].seconds - entries[0].seconds)} `, began),
    ...timeline(entries),
    html("p", {}, `${counted(count("moved"), "move")} and ${counted(count("fault", "problem"), "fault")}. `, html("b", {}, endOf(entries))),
    all,
  );
}

/** @param {number} wanted 0 is the newest page */
export async function showHistory(wanted = 0) {
  /** @type {[History?, UnitView?, void?]} */
  const [history, unit] = await Promise.all([ask("history", { page: wanted }), ask("unit"), refresh()]);
  if (!history || !unit) return;
  page = wanted;
  const apart = Date.now() / 1000 - unit.now;
  clockIsBehindBy = Math.abs(apart) > WRONG_CLOCK_SECONDS ? apart : 0;
  setText("clock", clockIsBehindBy ? "The unit's clock is wrong. Times from before its last start may be too; their order is right." : "The newest comes first.");
  setText("later", page ? "Later" : "Refresh");
  byId("earlier").hidden = !history.has_earlier;
  byId("stretches").replaceChildren(...history.stretches.map(describe));
}

buttonById("later").onclick = () => showHistory(Math.max(page - 1, 0));
buttonById("earlier").onclick = () => showHistory(page + 1);
