// @ts-nocheck
// The course: its map, and its result in words.

import { counted, svg } from "./dom.js";
import { armResult } from "./limb.js";
import { chairAndWays } from "./surroundings.js";

const CHAIR_RADIUS = 0.3;

const at = ([x, y, heading]) => `translate(${x} ${y}) rotate(${heading})`;

function flat({ boxes, goal, outline, pose }, surroundings = { way: [], offers: {} }) {
  return [
    svg("circle", { class: "zone", cx: goal[0], cy: goal[1], r: 1 }),
    svg("path", { class: "bearing", d: `M${pose[0]} ${pose[1]} L${goal[0]} ${goal[1]}` }),
    ...boxes.map(([x0, y0, x1, y1]) => svg("rect", { class: "box", x: x0, y: y0, width: x1 - x0, height: y1 - y0 })),
    svg("g", { transform: at(pose) }, ...chairAndWays(surroundings, outline)),
  ];
}

function corridor({ walls, zone, finish, pose }) {
  return [
    svg("rect", { class: "zone", x: -0.9, y: zone[0], width: 1.8, height: zone[1] - zone[0] }),
    svg("path", { class: "finish", d: `M${finish} 5.1 v1.8` }),
    ...walls.map(([[x0, y0], [x1, y1]]) => svg("path", { class: "wall", d: `M${x0} ${y0} L${x1} ${y1}` })),
    svg("g", { class: "chair", transform: at(pose) }, svg("circle", { r: CHAIR_RADIUS }), svg("path", { d: `M0 0 H${CHAIR_RADIUS}` })),
  ];
}

// From the chair, forward is up: its left is then the side of the light for left.
export function drawCourse(map, course, surroundings, fromTheChair) {
  const [x, y, heading] = course.pose;
  const whole = course.boxes ? "-0.1 -8.1 11.2 8.2" : "-1.1 -7.1 7.8 8.2";
  const turned = fromTheChair ? ` rotate(${90 - heading}) translate(${-x} ${-y})` : "";
  map.setAttribute("viewBox", fromTheChair ? "-4 -5.2 8 7" : whole);
  map.replaceChildren(svg("g", { transform: `scale(1 -1)${turned}` }, ...(course.boxes ? flat : corridor)(course, surroundings)));
}

export function nextOnCourse({ waited, zone_seconds: seconds, finished, boxes }) {
  if (finished) return "Finished.";
  if (boxes) return "Pick the way to the grey circle, and stop in it.";
  if (waited === null) return "Drive into the grey zone, and stop there.";
  return waited < seconds ? `Keep still for ${Math.ceil(seconds - waited)} s.` : "Turn right, and drive through the door.";
}

export function courseResult({ finished, practice }) {
  if (!practice) return "The course was not finished.";
  if (practice.task) return armResult(practice);
  const { seconds, collisions, unasked_metres: unasked, reached_zone: reachedZone } = practice;
  const outcome = `${finished ? "Finished the course in" : "Left the course after"} ${Math.round(seconds)} s`;
  const still = unasked ? `The chair moved ${unasked.toFixed(2)} m when it should have kept still.` : "The chair kept still in the zone.";
  return `${outcome}, with ${counted(collisions, "collision")}. ${reachedZone ? still : ""}`.trim();
}
