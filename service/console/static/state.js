// What the pages share: the newest frame, and what is known of the people and the set-up.

/** @import { Frame, Overview } from "messages" */
import { ask } from "./dom.js";

/** @typedef {Record<string, any>} Sitting */
/** @type {{ frame: Frame | null, overview: Overview | null, people: [string, string][], sittings: Sitting[] }} */
export const known = { frame: null, overview: null, people: [], sittings: [] }; // the wearer's sittings
/** @type {((overview: Overview) => void)[]} */
const listeners = [];
let latest = 0;

/** @param {(overview: Overview) => void} listener */
export const onRefresh = (listener) => listeners.push(listener);
export const wearer = () => known.overview?.wearer ?? "";
/** @param {string} profile */
export const nameOf = (profile) => known.people.find(([id]) => id === profile)?.[1] ?? "";
// By this the logbook tells the wearer's own request from an assistant's.
export const fromThisPage = () => ({ page: known.frame?.page });
/** @param {Frame} frame */
export const isTheScreen = (frame) => frame.drive.screen === frame.page;

// An answer that a later refresh has overtaken is dropped.
export async function refresh() {
  const own = ++latest;
  /** @type {[Overview?, [string, string][]?]} */
  const [overview, people] = await Promise.all([ask("overview"), ask("profiles")]);
  if (!overview || !people) return;
  if (!people.some(([id]) => id === overview.wearer)) overview.wearer = null;
  const sittings = overview.wearer ? await ask("sittings", { profile: overview.wearer }) : [];
  if (own !== latest) return;
  Object.assign(known, { overview, people, sittings: sittings ?? [] });
  for (const listener of listeners) listener(overview);
}
