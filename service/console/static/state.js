// What the pages share: the newest frame, and what is known of the people and the set-up.

import { ask } from "./dom.js";

export const known = { frame: null, overview: null, people: [], sittings: [] }; // the wearer's sittings
const listeners = [];
let latest = 0;

export const onRefresh = (listener) => listeners.push(listener);
export const wearer = () => known.overview?.wearer ?? "";
export const nameOf = (profile) => known.people.find(([id]) => id === profile)?.[1] ?? "";

// An answer that a later refresh has overtaken is dropped.
export async function refresh() {
  const own = ++latest;
  const [overview, people] = await Promise.all([ask("overview"), ask("profiles")]);
  if (!overview || !people) return;
  if (!people.some(([id]) => id === overview.wearer)) overview.wearer = null;
  const sittings = overview.wearer ? await ask("sittings", { profile: overview.wearer }) : [];
  if (own !== latest) return;
  Object.assign(known, { overview, people, sittings: sittings ?? [] });
  for (const listener of listeners) listener();
}
