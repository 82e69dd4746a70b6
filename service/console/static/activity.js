// What the person sees while calibrating, recording or practising.

import { drawCourse, nextOnCourse } from "./course.js";
import { ask, byId, counted, percent, setText, svg } from "./dom.js";
import { announce } from "./driving.js";
import { commandOfCue } from "./lights.js";
import { play } from "./sound.js";
import { goOn } from "./starting.js";
import { ADVICE, FAULTS, MOVEMENTS, REASONS, schemeCue, withArrow } from "./words.js";

const PARTS = { lights: "the lights", switch: "the switch", imagery: "imagined movements" };
const STATE_HINTS = {
  neutral: "Sit as you usually do, with your eyes open.",
  relaxed: "Close your eyes and let go. A tone ends the take.",
  concentrating: "Count down from 1,000 in sevens, without moving.",
};
const IDLING = {
  reading: ["Read", "Read anything near you, and imagine no movement. This teaches betz to stay still while you get on with other things."],
  blinking: ["Look around", "Blink and swallow as you usually do."],
  talking: ["Talk", "Talk, or count aloud, and imagine no movement."],
  eyes_closed: ["Close your eyes", "A tone tells you when to open them."],
};
let current = null;

function arm({ angle, target, reward }) {
  const at = (degrees, r) => [r * Math.cos((degrees * Math.PI) / 180), -r * Math.sin((degrees * Math.PI) / 180)];
  const [x2, y2] = at(angle, 100);
  const [goalX, goalY] = at(target, 100);
  return [
    svg("path", { d: `M${at(90, 100)} A100 100 0 1 1 ${at(-140, 100)}`, class: "outline" }),
    ...(target === null ? [] : [svg("circle", { cx: goalX, cy: goalY, r: 16, class: "goal" })]),
    svg("line", { x2, y2, class: "limb" }),
    svg("circle", { r: 13, class: "solid" }),
    ...(reward ? [svg("text", { x: goalX, y: goalY + 12, class: "star" }, "★")] : []),
  ];
}

function calibration(view) {
  const stage = {
    train: "Stage 1 of 3: first examples",
    update: `Stage 2 of 3: block ${view.blocks.length + (view.waiting ? 0 : 1)}`,
    reach: `Stage 3 of 3: ${view.reached} of ${view.position[1]} targets reached`,
    done: "Finished",
  }[view.stage];
  const last = view.blocks.length ? ` The last block was ${percent(view.blocks.at(-1))} right.` : "";
  const [cue, hint] = view.waiting === "restart" ? ["Start again?", "The last three blocks were under 40% right. Check the electrodes."]
    : view.reward ? ["★ Reached!", "Rest until the next target."]
    : view.cue === "right" ? ["Right hand ↑", "Imagine opening and closing it, to raise the arm."]
    : view.cue === "left" ? ["↓ Left hand", "Imagine opening and closing it, to lower the arm."]
    : ["Rest", `Keep still.${view.stage === "update" ? last : ""}`];
  return { stage, cue, hint, scene: arm(view) };
}

function practice(view, { status }) {
  const { course, seconds, command, reason } = view;
  const stage = `Practice: ${Math.floor(seconds)} s, ${counted(course.collisions, "collision")}`;
  const held = status.estop ? "estop" : FAULTS.has(reason) && reason;
  return { stage, cue: schemeCue(view).text || withArrow(command), hint: held ? REASONS[held] : nextOnCourse(course) };
}

function paused(stage, view, frame) {
  const how = frame.has_switch ? "Choose Go on, by hand or with the switch." : "Choose Go on when you are ready.";
  return { stage, cue: "❚❚ Paused", hint: `${view.paused} ${how}` };
}

function cued(stage, { cue, doing }, frame) {
  if (doing) return { stage, cue: IDLING[doing][0], hint: IDLING[doing][1] };
  const light = commandOfCue(cue, frame);
  if (light) return { stage, cue: withArrow(light), hint: "Look at the middle of that light." };
  if (cue === "press") return { stage, cue: "Press", hint: "Clench your jaw once, firmly and briefly. Or blink hard, if that is to be your switch." };
  if (!cue) return { stage, cue: "+", hint: "" };
  if (cue === "rest" && !byId("lights").hidden) return { stage, cue, hint: "Look here, away from the lights." };
  return { stage, cue: withArrow(cue), hint: cue === "rest" ? "Keep still." : `Imagine how it feels to move ${MOVEMENTS[cue] ?? "that way"}, without moving.` };
}

const SCREENS = {
  coadaptive: calibration,
  practice,
  screening: (view, frame) => cued(`Find what works: ${PARTS[view.part] ?? "done"}`, view, frame),
  imagery: (view, frame) => cued("Recording movements", view, frame),
  check_in: (view, frame) => cued("Check-in", view, frame),
  flicker: (view, frame) => cued("Recording with the lights", view, frame),
  switch: (view, frame) => cued("Recording the switch", view, frame),
  states: ({ cue, seconds_left: left }) => ({
    stage: `Recording mental states: ${Math.ceil(left)} s`,
    cue: cue || "Break",
    hint: STATE_HINTS[cue] ?? "The next take follows.",
  }),
  flanker: ({ arrows, pace }) => ({
    stage: "Recording error potentials",
    cue: arrows || "+",
    hint: `Press the side that the middle arrow points to.${{ faster: " Go faster.", careful: " Take more care." }[pace] ?? ""}`,
  }),
};

function showPractice(view) {
  byId("practice-map").toggleAttribute("hidden", !view);
  if (!view) return;
  drawCourse(byId("practice-map"), view.course);
  const state = view.paused ? "paused" : FAULTS.has(view.reason) ? "fault" : view.reason ? "still" : "moving";
  announce(state, view.command);
}

export function showActivity(frame) {
  const view = frame.activity;
  if (view?.kind === "states" && current?.cue && current.cue !== view.cue) play("cue");
  if (current?.doing === "eyes_closed" && !view?.doing) play("cue");
  current = view;
  let screen = view ? SCREENS[view.kind](view, frame) : { stage: frame.busy ?? "", cue: "…", hint: "This takes a moment." };
  if (view?.paused) screen = paused(screen.stage, view, frame);
  showPractice(view?.kind === "practice" ? view : null);
  // Blinks are left out by themselves; only what needs mending is worth a distraction.
  const [channel, fault] = Object.entries(frame.status.quality).find(([, f]) => !["ok", "blink", "muscle"].includes(f)) ?? [];
  setText("stage", screen.stage);
  setText("cue", screen.cue);
  setText("hint", view && !view.paused && fault ? `⚠ ${channel}: ${ADVICE[fault]}` : screen.hint);
  byId("scene").toggleAttribute("hidden", !screen.scene);
  byId("scene").replaceChildren(...(screen.scene ?? []));
  byId("position").hidden = !view?.position;
  if (view?.position) byId("position").value = view.position[0] / view.position[1];
  byId("end").hidden = !view;
  byId("pause").hidden = !view || Boolean(view.paused);
  byId("go-on").hidden = !view?.paused;
  byId("answers").hidden = view?.kind !== "flanker";
  byId("offer").hidden = view?.waiting !== "restart";
}

function respond(side, event) {
  if (!current?.arrows) return;
  current.arrows = "";
  ask("respond", { side, trial: current.position[0], age_ms: Math.min(2000, Math.max(0, performance.now() - event.timeStamp)) });
}

byId("pause").onclick = () => ask("pause");
// Under the lights, the touch that turns them off pauses too, and must not then land on Go on.
let pressedWhilePaused = true;
addEventListener("pointerdown", () => (pressedWhilePaused = Boolean(current?.paused)), { capture: true });
byId("go-on").onclick = (event) => ((pressedWhilePaused && event.detail === 1) || !event.detail) && goOn();
byId("end").onclick = () => ask("end");
for (const button of byId("offer").children) button.onclick = () => ask("answer", { restart: button.dataset.restart === "yes" });
for (const button of byId("answers").children) {
  button.onpointerdown = button.onclick = (event) => respond(button.dataset.side, event);
}
addEventListener("keydown", (event) => {
  const side = { ArrowLeft: "left", ArrowRight: "right" }[event.key];
  if (side && !event.repeat) respond(side, event);
});
