// What the wearer needs to follow a scheme, and the course's map.

import { byId, setText, svg } from "./dom.js";
import { withArrow } from "./words.js";

const CHAIR_RADIUS = 0.3;
let spoken = "";

// What to show, and what to say.
function cueOf(message) {
  if (message.reason === "paused") return ["❚❚ Paused", "paused"];
  if (message.offer) return [`${withArrow(message.offer)}?`, message.offer];
  if (message.choosing) return ["Choose now", "choose"];
  if (message.joint) return [`Joint: ${message.joint}`, message.joint];
  if (message.grip) return [`Grip: ${message.grip}`, message.grip];
  return ["", ""];
}

// An offer that is spoken late would be picked wrongly, so each cuts the last one short.
function say(words) {
  if (words === spoken || !("speechSynthesis" in window)) return;
  spoken = words;
  speechSynthesis.cancel();
  if (words && byId("aloud").checked) speechSynthesis.speak(new SpeechSynthesisUtterance(words));
}

function drawCourse({ walls, zone, zone_seconds: zoneSeconds, finish, pose, waited, collisions, finished }) {
  const [x, y, heading] = pose;
  const chair = svg(
    "g",
    { class: "chair", transform: `translate(${x} ${-y}) rotate(${-heading})` },
    svg("circle", { r: CHAIR_RADIUS }),
    svg("path", { d: `M0 0 H${CHAIR_RADIUS}` }),
  );
  byId("map").replaceChildren(
    svg("rect", { class: "zone", x: -0.9, y: -zone[1], width: 1.8, height: zone[1] - zone[0] }),
    svg("path", { class: "finish", d: `M${finish} -6.9 v1.8` }),
    ...walls.map(([[x0, y0], [x1, y1]]) => svg("path", { class: "wall", d: `M${x0} ${-y0} L${x1} ${-y1}` })),
    chair,
  );
  const waiting = waited !== null && waited < zoneSeconds;
  const stage = waiting ? `Keep still for ${Math.ceil(zoneSeconds - waited)} s.` : finished ? "Finished." : "Driving.";
  setText("course-facts", `${stage} Collisions: ${collisions}.`);
}

function devicesOf({ devices, blocked }) {
  const names = devices.map(({ id, battery }) => (battery === null ? id : `${id} (battery ${Math.round(100 * battery)}%)`));
  const listening = names.length ? `Listening: ${names.join(", ")}.` : "No device is listening.";
  return blocked.length ? `${listening} Blocked: ${blocked.join(", ")}.` : listening;
}

export function showDriving({ status, messages }) {
  const [cue, words] = cueOf(status.armed ? (messages.command ?? {}) : {});
  setText("scheme-cue", cue);
  say(words);
  byId("aloud-label").hidden = status.scheme === "direct";
  setText("devices", devicesOf(status));
  byId("course").hidden = !status.course;
  if (status.course) drawCourse(status.course);
}
