// Setting a lidar up, beside its live picture.

/** @import { Frame } from "messages" */
import { ask, buttonById, byId, notice, onSubmit, setText } from "./dom.js";
import { onRefresh } from "./state.js";
import { confirmed } from "./sure.js";
import { drawSurroundings } from "./surroundings.js";
import { explain } from "./words.js";

const OF_THE_LIDAR = ["x", "y", "yaw_degrees"];
const OF_THE_CHAIR = ["front", "back", "width", "top_speed", "top_turn_degrees", "braking", "reaction"];
const form = /** @type {HTMLFormElement} */ (byId("lidar-form"));
let stored = "";
/** @type {unknown} */
let outline = null; // from the configuration: it is kept as it is

/** @param {string} name */
const field = (name) => /** @type {HTMLInputElement} */ (form.elements.namedItem(name));

function showSource() {
  byId("lidar-port").hidden = !field("source").value.startsWith("ld");
}

// Only when the unit's own settings have changed, or it would undo what is being typed.
onRefresh(({ lidar, chair, lidar_is_configured: isFixed }) => {
  if (JSON.stringify([lidar, chair]) === stored) return;
  stored = JSON.stringify([lidar, chair]);
  /** @type {Record<string, any>} */
  const own = { source: "ld06", port: "", x: 0, y: 0, yaw_degrees: 0, hidden_degrees: [], ...lidar, ...chair };
  for (const name of ["source", "port", ...OF_THE_LIDAR, ...OF_THE_CHAIR]) field(name).value = own[name] ?? "";
  for (const name of ["upside_down", "proportional"]) field(name).checked = Boolean(own[name]);
  for (const name of ["front", "back", "width"]) field(name).readOnly = Boolean(own.outline);
  field("hidden_degrees").value = own.hidden_degrees.map((/** @type {number[]} */ sector) => sector.join(" to ")).join(", ");
  outline = own.outline;
  /** @type {HTMLFieldSetElement} */ (byId("lidar-fields")).disabled = isFixed;
  byId("lidar-fixed").hidden = !isFixed;
  byId("remove-lidar").hidden = !lidar || isFixed;
  showSource();
});

/** @param {string} text such as "150 to 210, -100 to -80" */
function sectorsIn(text) {
  const sectors = text.split(/[,;]/).filter((part) => part.trim()).map((part) => /^\s*(-?[\d.]+)°?\s*(?:to|-|–)\s*(-?[\d.]+)°?\s*$/.exec(part));
  return sectors.every(Boolean) ? sectors.map((found) => found?.slice(1).map(Number)) : null;
}

/** @type {(body: object, success: string) => Promise<void>} */
async function apply(body, success) {
  buttonById("use-lidar").disabled = true;
  const failed = (await ask("lidar", body)) === undefined;
  setText("lidar-outcome", failed ? `✕ ${byId("notice").textContent}` : success);
  buttonById("use-lidar").disabled = false;
}

onSubmit(form, (given) => {
  const numbers = (/** @type {string[]} */ names) => Object.fromEntries(names.map((name) => [name, Number(given[name])]));
  const hidden = sectorsIn(String(given.hidden_degrees));
  if (!hidden) return setText("lidar-outcome", "✕ Write the hidden sectors as in 150 to 210, 80 to 100.");
  const port = byId("lidar-port").hidden ? null : String(given.port).trim() || null;
  const lidar = { source: given.source, port, ...numbers(OF_THE_LIDAR), upside_down: "upside_down" in given, hidden_degrees: hidden };
  const chair = { ...numbers(OF_THE_CHAIR), outline, proportional: "proportional" in given };
  return apply({ lidar, chair }, "✓ Saved. Stand in front of the chair, and then on its left, and check that the picture shows you there.");
});
field("source").onchange = showSource;
byId("remove-lidar").onclick = async () => {
  notice("");
  if (await confirmed("With no lidar, nothing brakes the chair before a wall. Take it out?")) apply({ lidar: null }, "The lidar is no longer used.");
};

/** @param {Frame} frame */
export function showLidar({ lidar, status, drive }) {
  const view = drive.surroundings;
  byId("lidar-live").hidden = !lidar;
  if (!lidar || !view) return;
  setText("lidar-state", status.lidar === "ok" ? "✓ Scans are coming. The rings are at 1, 2 and 4 m." : `✕ ${explain(status.lidar ?? "no_scan")}`);
  if (!byId("setup").hidden) drawSurroundings(byId("lidar-picture"), lidar, view);
}

// An old picture must not pass for a live one.
export function showLostLidar() {
  byId("lidar-picture").replaceChildren();
  setText("lidar-state", "The console has lost the unit.");
}
