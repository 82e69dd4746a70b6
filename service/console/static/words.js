// What the console says about each reason for stop, and each fault of an electrode.

/** @import { Choice } from "messages" */

/** @type {Record<string, string>} */
export const ADVICE = {
  blink: "A blink or a movement. Keep your eyes and head still.",
  muscle: "Muscle noise. Relax your jaw, neck and forehead.",
  mains: "Mains hum. Improve the contact, and move away from chargers and cables.",
  spike: "A sudden jump. Check for a loose electrode or a swinging cable.",
  bridged: "The electrodes all give the same signal. Check that the headset is on, and dry between them.",
  quiet: "Far quieter than the other electrodes. Check its lead, and that no gel joins it to an ear clip.",
  flat: "No signal. Check that the lead is plugged in.",
  railed: "No contact. Part the hair, add gel, and check the ear clips.",
  non_finite: "The board sends invalid values. Switch it off and on.",
  no_signal: "The board sends nothing. Check that it is on, charged and in range.",
};

/** @type {Record<string, string>} */
export const REASONS = {
  ...ADVICE,
  unfamiliar: "This does not look like the wearer's signal in training. Check the cap, then do a check-in.",
  no_eeg: "The electrodes pick up only noise. Check that the headset is on a head.",
  weak_signal: "The signal has become much weaker. Check that the cap has not come loose.",
  eyes_closed: "Your eyes seem to be closed, or you are drowsy.",
  rest: "You are at rest.",
  low_confidence: "Not sure enough.",
  refractory: "A short pause after the last command.",
  warming_up: "Warming up.",
  lost_samples: "Samples were lost. Warming up again.",
  overload: "The signal is arriving late.",
  disarmed: "Disarmed. Press Arm to let commands through.",
  rest_first: "Rest for a moment before the next command.",
  too_long: "That command has lasted its longest. Rest for a moment.",
  chance_model: "This model is no better than guessing. Record more, and train again.",
  estop: "The emergency stop is latched.",
  no_link: "Commands are not getting through the broker. Check the network.",
  no_model: "There is no model yet. Follow the steps under Start.",
  model_swap: "Changing the model.",
  calibrating: "Calibrating.",
  practice: "Practising.",
  lights_off: "The lights are off, hidden or jerky. Show them again under Drive.",
  pressed: "Stopped by your switch. Rest for a moment before the next command.",
  gated: "Your mental state holds commands back.",
  error_potential: "Cancelled: your brain flagged a mistake.",
  mapped: "This class is set to mean stop.",
  waiting: "Waiting for a press, a prompt or a marker.",
  choosing: "Choosing the next move.",
  paused: "To resume, give one long press and two short ones, and then keep still.",
  blocked: "A device says that this direction is blocked.",
  no_scan: "The lidar sends nothing, so the chair stays still. Check its plug.",
  blind: "The lidar is covered, or sees nothing. Uncover it, and clean it.",
  bad_scan: "The lidar's scans cannot be trusted. Check its cable and its mount.",
  obstacle: "Something is in the way.",
  no_way: "There is no way on here. Choose left or right, or ask for help.",
  steering: "Steering.",
  error: "The model failed. See the service's log.",
  shutdown: "The service is shutting down.",
};

/** @param {string} reason */
export function explain(reason) {
  const hertz = /^line_(.+)hz$/.exec(reason)?.[1];
  if (hertz) return `A steady ${hertz} Hz signal is not from the lights. Move away from lamps, motors and chargers.`;
  return REASONS[reason] ?? reason;
}

/** @type {Record<string, string>} */
const ARROWS = { left: "← left", right: "right →", forward: "↑ forward", back: "↓ back", stop: "■ stop" };
/** @param {string} name */
export const withArrow = (name) => (Object.hasOwn(ARROWS, name) ? ARROWS[name] : name);

/** @param {string} fault of an electrode: a blink or a clench passes by itself */
export const isBroken = (fault) => !["ok", "blink", "muscle"].includes(fault);

/** @type {Record<Choice, string>} */
const CHOICES = {
  "not-now": "Not now",
  drive: "Start driving",
  start: "Yes, start",
  "show-lights": "Show the lights",
  agree: "I agree: start the lights",
  decline: "No",
  "go-on": "Go on",
  end: "End",
  restart: "Start again",
  "carry-on": "Carry on",
  accept: "Go on with this",
  calibrate: "Calibrate now",
  "use-model": "Use this model",
  "check-in": "Check in",
  practise: "Practise the course",
  help: "Call for help",
  "no-help": "End the call",
  standby: "Standby",
  wake: "Wake",
};

/** @param {string | undefined} scheme */
export const isForALimb = (scheme) => scheme === "grip" || scheme === "joints";

/** @type {Partial<Record<Choice, string>>} */
const FOR_A_LIMB = { practise: "Practise with the arm", drive: "Start the hand" };

/** @type {(choice: Choice, scheme: string | undefined) => string} */
export const titleOf = (choice, scheme) => (isForALimb(scheme) && FOR_A_LIMB[choice]) || CHOICES[choice];

/**
 * The few words that say what is the matter, and what else there is to say.
 * @param {string} text
 */
export function firstSentence(text) {
  const [, first = text, rest = ""] = /^(.+?[.?]) (.*)$/s.exec(text.trim()) ?? [];
  return [first.trim(), rest];
}

export const SCHEMES = {
  direct: "A command lasts for as long as you ask for it.",
  latched: "Forward, or a short press, keeps going for up to 10 s. You only steer.",
  prompted: "A short press opens a choice, and the winner makes one short move.",
  scan: "The directions are offered in turn, and a short press picks one.",
  grip: "For a prosthesis: any input closes the hand. Two short presses open it, or with no switch left and then right.",
  assisted: "You pick the way with left and right, and the chair steers. A short press starts it, and any press stops it. With no switch, two commands start it and a clench stops it.",
  joints: "For a prosthesis: a short press goes to the next joint.",
};

/**
 * What a scheme is asking of the wearer: to show, and to say.
 * @param {{ offer?: string | null, choosing?: boolean, joint?: string, grip?: string, going?: boolean, confirm?: string }} message
 */
export function schemeCue(message) {
  if (message.offer) return { text: `${withArrow(message.offer)}?`, words: message.offer };
  if (message.confirm) return { text: `To go, hold ${withArrow(message.confirm)}`, words: `to go, hold ${message.confirm}` };
  if (message.choosing) return { text: "Choose now", words: "choose" };
  if (message.joint) return { text: `Joint: ${message.joint}`, words: message.joint };
  if (message.grip) return { text: `Grip: ${message.grip}`, words: message.grip };
  return { text: "", words: "" };
}
