// @ts-nocheck
// Choosing the board, its electrodes, the input and the scheme.

import { ask, byId, html, onSubmit, setText } from "./dom.js";
import { offerToFind } from "./headsets.js";
import { placementOf } from "./placement.js";
import { known, nameOf, onRefresh, wearer } from "./state.js";
import { confirmed } from "./sure.js";
import { SCHEMES } from "./words.js";

const OPTIONS = { mac_address: "mac_address", serial_number: "serial_number", ip_address: "ip_address", ip_port: "ip_port", stream: "name", source_id: "source_id", host: "host", sfreq: "sfreq", units: "units" };
const PLUGGED_IN = "Its kind of dongle is plugged in";
const boardFields = byId("board-form").elements;
const drivingFields = byId("driving-form").elements;
let offers = null;
let stored = "";
let filledFor = ""; // the wearer and the board, when the board's form was filled

const chosenBoard = () => offers.boards.find(({ name }) => name === boardFields.namedItem("name").value);
const electrodes = () => boardFields.channels.value.split(/[\s,;]+/).filter(Boolean);
const options = (pairs) => pairs.map(([value, text]) => html("option", { value }, text));

function setElectrodes(names) {
  boardFields.channels.value = names.join(", ");
  markElectrodes();
}

function markElectrodes() {
  const names = electrodes().map((name) => name.toLowerCase());
  for (const button of byId("head-map").children) button.ariaPressed = String(names.includes(button.textContent.toLowerCase()));
  const presets = Object.entries(chosenBoard()?.presets ?? {});
  boardFields.preset.value = presets.find(([, own]) => own.join().toLowerCase() === names.join())?.[0] ?? "";
}

// Taking one off leaves a gap, so that the others stay on their inputs.
function toggle(name) {
  const names = electrodes();
  const at = names.findIndex((own) => own.toLowerCase() === name.toLowerCase());
  if (at >= 0) names[at] = "-";
  else if (names.includes("-")) names[names.indexOf("-")] = name;
  else names.push(name);
  while (names.at(-1) === "-") names.pop();
  setElectrodes(names);
}

function drawHeadMap() {
  byId("head-map").replaceChildren(...Object.entries(offers.places).map(([name, [x, y]]) => {
    const button = html("button", { type: "button" }, name);
    Object.assign(button.style, { left: `${50 + 54 * x}%`, top: `${50 - 54 * y}%` });
    button.onclick = () => toggle(name);
    return button;
  }));
}

function showBoard() {
  const board = chosenBoard();
  const needsPort = Boolean(board?.needs.includes("serial_port"));
  const size = board?.n_channels ? `${board.n_channels} inputs at ${board.sfreq} Hz. ` : "";
  const own = board?.electrodes ? ` Its electrodes are ${board.electrodes.join(", ")}.` : "";
  setText("board-needs", board ? `${size}It needs ${board.needs.replace("serial_port", "serial port")}.${own}` : "");
  byId("port-label").hidden = !needsPort;
  offerToFind(board?.can_be_found ? board.name : null, boardFields.mac_address, boardFields.serial_number);
  if (needsPort) boardFields.serial_port.value ||= board.port;
  byId("montage").hidden = !board || Boolean(board.electrodes);
  boardFields.preset.replaceChildren(...options([["", "My own"], ...Object.keys(board?.presets ?? {}).map((title) => [title, title])]));
  markElectrodes();
}

function boardsByMaker() {
  const groupOf = (board) => (board.plugged_in ? PLUGGED_IN : board.maker);
  const groups = [...new Set(offers.boards.map(groupOf))].sort((a, b) => (b === PLUGGED_IN) - (a === PLUGGED_IN) || a.localeCompare(b));
  return groups.map((label) => {
    const own = offers.boards.filter((board) => groupOf(board) === label);
    return html("optgroup", { label }, ...options(own.map(({ name, maker, title }) => [name, label === maker ? title : `${maker} ${title}`])));
  });
}

export async function enterSetup() {
  offers = (await ask("boards")) ?? offers;
  if (!offers) return;
  boardFields.namedItem("name").replaceChildren(...options([["", "Choose a board"]]), ...boardsByMaker());
  byId("ports").replaceChildren(...options(offers.ports.map((port) => [port, port])));
  drawHeadMap();
  fillBoardForm(known.overview ?? (await ask("overview")) ?? {});
  setText("board-outcome", "");
  setText("driving-outcome", "");
}

const stampOf = ({ wearer, board }) => JSON.stringify([wearer, board]);

function fillBoardForm(overview) {
  const { board } = overview;
  filledFor = stampOf(overview);
  boardFields.namedItem("name").value = board?.name ?? "";
  boardFields.serial_port.value = board?.serial_port ?? "";
  boardFields.channels.value = (board?.channels ?? []).join(", ");
  for (const [field, option] of Object.entries(OPTIONS)) boardFields[field].value = board?.options[option] ?? "";
  showBoard();
}

// Or a page that was left open would offer the last wearer's headset to the next.
onRefresh((overview) => {
  if (filledFor && filledFor !== stampOf(overview)) fillBoardForm(overview);
});

const chosenInput = () => known.overview.inputs.find(({ name }) => name === drivingFields.input.value);

function showPairs() {
  byId("setup-placement").replaceChildren(placementOf(chosenInput()));
  drivingFields.pair.replaceChildren(...options(Object.entries(chosenInput().variants)));
}

function showDrivingChoice() {
  byId("pair-label").hidden = !drivingFields.pair.options.length;
  setText("scheme-text", SCHEMES[drivingFields.scheme.value]);
}

// Only when the unit's own choice has changed, or it would undo what is being chosen here.
onRefresh(() => {
  const { choices, model, inputs } = known.overview;
  const now = [choices.input ?? model?.input ?? inputs[0].name, choices.movements.join(), known.frame.status.scheme];
  if (now.join() === stored) return;
  stored = now.join();
  drivingFields.input.replaceChildren(...options(inputs.map(({ name, title }) => [name, title])));
  drivingFields.input.value = now[0];
  showPairs();
  [, drivingFields.pair.value, drivingFields.scheme.value] = now;
  if (drivingFields.pair.selectedIndex < 0) drivingFields.pair.selectedIndex = 0;
  showDrivingChoice();
});

async function apply(form, outcome, action, body, [waiting, success]) {
  const button = form.querySelector("button.primary");
  button.disabled = true;
  setText(outcome, waiting);
  const failed = (await ask(action, body)) === undefined;
  setText(outcome, failed ? `✕ ${byId("notice").textContent}` : success);
  button.disabled = false;
}

boardFields.namedItem("name").onchange = () => {
  setElectrodes([]);
  for (const field of ["serial_port", ...Object.keys(OPTIONS)]) boardFields[field].value = "";
  showBoard();
};
boardFields.preset.onchange = () => setElectrodes(chosenBoard().presets[boardFields.preset.value] ?? []);
boardFields.channels.oninput = markElectrodes;
byId("driving-form").onchange = (event) => {
  if (event.target.name === "input") {
    showPairs();
    drivingFields.scheme.value = chosenInput().schemes[0];
  }
  showDrivingChoice();
};

onSubmit(byId("board-form"), async (given) => {
  const details = Object.entries(OPTIONS).map(([field, option]) => [option, given[field].trim()]).filter(([, value]) => value);
  const choice = {
    name: given.name,
    serial_port: byId("port-label").hidden ? null : given.serial_port.trim() || null,
    channels: byId("montage").hidden || !electrodes().length ? null : electrodes(),
    options: Object.fromEntries(details),
  };
  if (chosenBoard().can_be_found && !choice.options.mac_address && !choice.options.serial_number) {
    return setText("board-outcome", "✕ Find the wearer's headset and pick it, or a neighbour's might be taken.");
  }
  const owner = await ask("other-owner", choice);
  if (owner && !(await confirmed(`That is ${owner}'s headset, and whoever has it on will drive. Does ${nameOf(wearer())} have it on?`))) return;
  const texts = ["Waiting for its signal…", "✓ The board was streaming when it was checked. Go on under Start."];
  apply(byId("board-form"), "board-outcome", "board", { ...choice, share: Boolean(owner) }, texts);
});
onSubmit(byId("driving-form"), ({ input, pair, scheme }) => {
  const movements = pair ? pair.split(",") : [];
  apply(byId("driving-form"), "driving-outcome", "driving", { input, movements, scheme }, ["…", "✓ Saved. Go on under Start."]);
});
