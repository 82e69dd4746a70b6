// The question that the unit has open on this page, and the answer that the switch would pick.
// No question is a modal dialog: the header, with the emergency stop, stays above it and works.

/** @import { Choice, Frame, QuestionView } from "messages" */
import { allOf, byId, setText } from "./dom.js";
import { say } from "./sound.js";
import { howToPick } from "./hands_free.js";
import { isTheScreen, known, nameOf, wearer } from "./state.js";
import { schemeCue, titleOf } from "./words.js";

const PANELS = ["menu", "confirm", "consent"]; // an activity's questions use its own buttons

/** @param {Choice} choice */
const title = (choice) => titleOf(choice, known.frame?.status.scheme);

/** @param {QuestionView | null} question */
function showPanel(question) {
  const panel = PANELS.find((id) => id === question?.kind);
  const opening = panel && byId(panel).hidden;
  byId("question").hidden = !panel;
  for (const id of PANELS) byId(id).hidden = id !== panel;
  for (const behind of allOf("nav, main")) behind.inert = Boolean(panel);
  if (!question || !panel) return;
  const buttons = /** @type {HTMLButtonElement[]} */ (allOf(`#${panel} button`));
  for (const button of buttons) {
    button.hidden = !question.answers.some((answer) => answer === button.dataset.choice);
    button.disabled = !question.settled && button !== buttons[0];
  }
  setText("consent-name", nameOf(wearer()) || "the wearer");
  if (opening) buttons[0].focus();
}

/** @param {QuestionView | null} question */
function showOffer(question) {
  const offered = question?.offered;
  for (const button of allOf("[data-choice], [data-offers]")) {
    const isOffered = (button.dataset.choice ?? button.dataset.offers) === offered && !button.closest("[inert]");
    button.classList.toggle("offered", isOffered);
  }
  byId("offered").hidden = !question?.scanning;
  const how = known.frame ? howToPick(known.frame.drive) : "";
  const waiting = known.frame?.drive.switch ? "Let go, and wait for your choice." : "Wait for your choice.";
  setText("offered", offered ? `${how}${question.again ? " again" : ""} for: ${title(offered)}` : waiting);
}

/** @param {Frame} frame */
function schemeWords({ activity, status, messages }) {
  if (activity) return schemeCue(activity).words;
  return status.armed ? schemeCue(messages.command ?? {}).words : "";
}

/** @param {Frame} frame */
export function showQuestion(frame) {
  const question = frame.drive.question?.page === frame.page ? frame.drive.question : null;
  const further = frame.activity?.goes_further ? " They go further than the last ones. No keeps what you have tried so far." : "";
  setText("which-lights", frame.lamps.description + further);
  byId("unseen").hidden = frame.lamps.are_seen;
  for (const button of allOf("#menu button")) {
    const text = title(/** @type {Choice} */ (button.dataset.choice));
    if (button.textContent !== text) button.textContent = text;
  }
  showPanel(question);
  showOffer(question);
  const speaks = isTheScreen(frame) || frame.drive.screen === null;
  if (question?.offered) say(`${question.again ? "Once more for: " : ""}${title(question.offered)}`);
  else say(speaks ? schemeWords(frame) : "");
}

export function hideQuestion() {
  showPanel(null);
  showOffer(null);
}

new ResizeObserver(() => document.body.style.setProperty("--header", `${byId("bar").offsetHeight}px`)).observe(byId("bar"));
