// @ts-nocheck
// The course: its map, and its result in words.

import { counted, svg } from "./dom.js";
import { chairAndWays } from "./surroundings.js";

const CHAIR_RADIUS = 0.3;

function drawFlat(map, { boxes, goal, outline, pose: [x, y, heading] }, surroundings = { way: [], offers: {} }) {
  map.setAttribute("viewBox", "-0.1 -8.1 11.2 8.2");
  map.replaceChildren(svg(
    "g", { transform: "scale(1 -1)" },
    svg("circle", { class: "zone", cx: goal[0], cy: goal[1], r: 1 }),
    ...boxes.map(([x0, y0, x1, y1]) => svg("rect", { class: "box", x: x0, y: y0, width: x1 - x0, height: y1 - y0 })),
    svg("g", { transform: `translate(${x} ${y}) rotate(${heading})` }, ...chairAndWays(surroundings, outline)),
  ));
}

export const drawCourse = (map, course, surroundings) => (course.boxes ? drawFlat : drawCorridor)(map, course, surroundings);

function drawCorridor(map, { walls, zone, finish, pose: [x, y, heading] }) {
  const chair = svg(
    "g",
    { class: "chair", transform: `translate(${x} ${-y}) rotate(${-heading})` },
    svg("circle", { r: CHAIR_RADIUS }),
    svg("path", { d: `M0 0 H${CHAIR_RADIUS}` }),
  );
  map.setAttribute("viewBox", "-1.1 -7.1 7.8 8.2");
  map.replaceChildren(
    svg("rect", { class: "zone", x: -0.9, y: -zone[1], width: 1.8, height: zone[1] - zone[0] }),
    svg("path", { class: "finish", d: `M${finish} -6.9 v1.8` }),
    ...walls.map(([[x0, y0], [x1, y1]]) => svg("path", { class: "wall", d: `M${x0} ${-y0} L${x1} ${-y1}` })),
    chair,
  );
}

export function nextOnCourse({ waited, zone_seconds: seconds, finished, boxes }) {
  if (finished) return "Finished.";
  if (boxes) return "Pick the way to the grey circle, and stop in it.";
  if (waited === null) return "Drive into the grey zone, and stop there.";
  return waited < seconds ? `Keep still for ${Math.ceil(seconds - waited)} s.` : "Turn right, and drive through the door.";
}

export function courseResult({ finished, practice }) {
  if (!practice) return "The course was not finished.";
  const { seconds, collisions, unasked_metres: unasked, reached_zone: reachedZone } = practice;
  const outcome = `${finished ? "Finished the course in" : "Left the course after"} ${Math.round(seconds)} s`;
  const still = unasked ? `The chair moved ${unasked.toFixed(2)} m when it should have kept still.` : "The chair kept still in the zone.";
  return `${outcome}, with ${counted(collisions, "collision")}. ${reachedZone ? still : ""}`.trim();
}
