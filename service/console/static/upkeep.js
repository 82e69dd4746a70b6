// The Unit page: vitals, updates, backups, the black box, and trusting the certificate.

/** @import { Frame, UnitView } from "messages" */
import { ask, buttonById, byId, html, notice, onSubmit, setText } from "./dom.js";
import { known, onRefresh, refresh } from "./state.js";
import { confirmed } from "./sure.js";
import { save, upload } from "./transfers.js";

const LOOK_EVERY_MS = 2000;
const UPDATES = { running: "Updating to", done: "✓ Updated to", failed: "✕ Not updated to" };

/** @type {UnitView | undefined} */
let unit;
let lookedAt = -Infinity;
let toldOfUpdate = "";
let shownVitals = "";
/** @type {string | null} */
let goingDown = null; // the boot that was asked to end
/** @type {string | undefined} */
let firstVersion;

/** @param {number} mb */
const size = (mb) => (mb < 1000 ? `${Math.round(mb)} MB` : `${(mb / 1000).toFixed(1)} GB`);

/** @param {Frame["status"]} status */
function showVitals({ version, vitals }) {
  const { free_mb: free = null, celsius = null, under_voltage: dipped = null } = vitals ?? {};
  const facts = Object.entries({
    Version: `betz ${version}`,
    "Free space": free === null ? null : size(free),
    Temperature: celsius === null ? null : `${Math.round(celsius)} °C`,
    Supply: dipped === null ? null : dipped ? "⚠ It has dipped since the start" : "Steady",
  });
  if (shownVitals === (shownVitals = facts.join())) return;
  byId("vitals").replaceChildren(...facts.flatMap(([name, text]) => [html("dt", {}, name), html("dd", {}, text ?? "This machine does not tell")]));
}

/** @param {UnitView} view */
function showUpdate({ update, is_installed: isInstalled }) {
  byId("not-installed").hidden = isInstalled;
  const text = update ? `${UPDATES[update.state]} ${update.betz}. ${update.text}` : "";
  if (text === toldOfUpdate) return; // or it would wipe out a refusal
  setText("update-outcome", (toldOfUpdate = text));
  byId("update-progress").removeAttribute("value");
  byId("update-progress").hidden = update?.state !== "running";
}

/** @param {UnitView["black_box"]} box */
function showBlackBox({ on, fixed, used_mb: used, quota_mb: quota }) {
  const state = fixed ? "On, by the unit's configuration." : on ? "On." : "Off.";
  setText("black-box-state", `${state} It holds ${size(used)}. At ${size(quota)}, its oldest recordings make room.`);
  setText("turn-black-box", on ? "Turn it off" : "Turn it on");
  byId("turn-black-box").hidden = fixed;
  byId("erase-black-box").hidden = on || !used;
}

/** @param {UnitView["secure"]} secure */
function showTrust(secure) {
  byId("trust").hidden = !secure;
  byId("is-secure").hidden = location.protocol !== "https:";
  byId("trust-steps").hidden = location.protocol === "https:";
  byId("secure-link").setAttribute("href", `${secure?.address}#upkeep`);
  setText("fingerprint", secure?.fingerprint ?? "");
}

async function look() {
  lookedAt = Infinity;
  unit = await ask("unit", {}, { quietly: Boolean(unit) }) ?? unit; // it restarts in an update
  lookedAt = performance.now();
  if (!unit) return;
  byId("power").hidden = !unit.is_installed;
  showUpdate(unit);
  showBlackBox(unit.black_box);
  showTrust(unit.secure);
}

/** @param {Frame} frame */
export function showUpkeep({ status }) {
  // A page of one version must not steer a unit of another.
  if ((firstVersion ??= status.version) !== status.version) location.reload();
  if (goingDown && goingDown !== status.boot) {
    goingDown = null;
    setText("power-outcome", "✓ It has started again.");
  }
  if (byId("upkeep").hidden) return;
  showVitals(status);
  if (performance.now() - lookedAt > LOOK_EVERY_MS) look();
}

/** @type {(action: string, question: string, outcome: string) => void} */
function offerPower(action, question, outcome) {
  buttonById(action).onclick = async () => {
    notice("");
    if (!(await confirmed(`${question} Meanwhile the wearer cannot drive or call for help, and a hand may let go.`))) return;
    const boot = known.frame?.status.boot ?? null;
    if ((await ask(action)) === undefined) return;
    goingDown = boot;
    setText("power-outcome", outcome);
  };
}
offerPower("restart", "Restart the unit?", "It is restarting. This page comes back by itself.");
offerPower("shut-down", "Shut the unit down?", "It is shutting down. Wait 20 seconds before you cut its power.");

/** @type {(name: string, tell: (result: any) => string) => void} */
function offerUpload(name, tell) {
  onSubmit(byId(`${name}-form`), async ({ file }) => {
    const isArmed = known.frame?.status.armed; // said at once, and not after a long upload
    const { result, error } = isArmed ? { error: "The unit is armed. Disarm it first." } : await upload(name, /** @type {File} */ (file));
    setText(`${name}-outcome`, error ? `✕ ${error}` : tell(result));
    refresh();
  });
}
offerUpload("restore", (sentences) => sentences.join(" "));
offerUpload("update", () => {
  toldOfUpdate = "";
  return "The update has begun.";
});

onSubmit(byId("backup-form"), ({ profile }) => save(profile ? `/backup/${profile}` : "/backup"));
onSubmit(byId("support-form"), (ticks) => save(`/support?${new URLSearchParams(/** @type {Record<string, string>} */ (ticks))}`));

buttonById("turn-black-box").onclick = async () => {
  notice("");
  await ask("black-box", { on: !unit?.black_box.on });
  look();
};
buttonById("erase-black-box").onclick = async () => {
  if (await confirmed("Delete all that the black box has recorded?")) await ask("erase-black-box");
  look();
};

onRefresh(() => {
  const list = /** @type {HTMLSelectElement} */ (byId("backup-form").querySelector("select"));
  const chosen = list.value;
  list.replaceChildren(...[["", "The whole unit"], ...known.people].map(([value, name]) => html("option", { value }, name)));
  list.value = known.people.some(([id]) => id === chosen) ? chosen : "";
});
