// @ts-nocheck
// Keeping the screen on. Browsers allow it only over HTTPS or on the unit itself.

import { byId } from "./dom.js";

let lock = null; // a promise of it, from the moment that it is asked for

// A browser drops the lock when the page is hidden, so it is asked for again.
export function keepAwake(wanted) {
  if (wanted && !lock && !document.hidden) {
    lock = (navigator.wakeLock?.request("screen") ?? Promise.reject()).catch(() => null);
    lock.then((held) => (byId("awake").hidden = Boolean(held)));
  } else if (lock && (!wanted || document.hidden)) {
    lock.then((held) => held?.release());
    lock = null;
  }
}
