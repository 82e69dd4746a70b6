// @ts-nocheck
// The monitor page: command, traces, spectra and electrodes.

import { byId, counted, headOutline, html, percent, setText, svg } from "./dom.js";
import { ADVICE, explain, withArrow } from "./words.js";

const SECONDS = 5;
const LEFT = 48;
let history = [];

function blank(id) {
  const canvas = byId(id);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "13px system-ui";
  pen.fillStyle = "#53626f";
  return { pen, width, height };
}

function line(pen, colour, values, x, y) {
  pen.strokeStyle = colour;
  pen.beginPath();
  values.forEach((value, i) => pen.lineTo(x(i), y(value)));
  pen.stroke();
}

function drawTraces(names, rate) {
  const { pen, width, height } = blank("traces");
  const row = height / (history.length + 0.5);
  const step = (width - LEFT) / (SECONDS * rate);
  history.forEach((values, c) => {
    const middle = row * (c + 0.75);
    pen.fillText(names[c], 0, middle + 4, LEFT - 4);
    const y = (value) => middle - (row * Math.max(-150, Math.min(150, value))) / 100;
    line(pen, "#0b5c8a", values, (i) => width - (values.length - i) * step, y);
  });
}

function drawSpectra(spectra) {
  const { pen, width, height } = blank("spectra");
  const x = (i) => LEFT + (i * (width - LEFT - 10)) / (spectra[0].length - 1);
  const y = (db) => (height - 20) * (1 - (db + 20) / 55);
  for (const db of [-10, 10, 30]) {
    pen.fillText(db, 10, y(db) + 4);
    line(pen, "#d5dde3", [db, db], (i) => (i ? width : LEFT), y);
  }
  for (let hz = 10; hz <= spectra[0].length; hz += 10) pen.fillText(hz, x(hz - 1) - 7, height - 3);
  for (const values of spectra) line(pen, "#0b5c8a88", values, x, y);
}

export function drawElectrodes(head, list, { quality, board }, places) {
  const dots = Object.entries(places).flatMap(([name, [x, y]]) => {
    const fault = quality[name];
    const [kind, mark] = fault === "ok" ? ["ok", "✓"] : ["blink", "muscle"].includes(fault) ? ["artifact", "!"] : ["broken", "✕"];
    const [cx, cy] = [105 * x, -105 * y];
    const label = Object.keys(places).length <= 21 ? [svg("text", { x: cx, y: cy + (y > 0.1 ? -11 : 18) }, name)] : [];
    return [svg("circle", { cx, cy, r: 8, class: kind }), svg("text", { x: cx, y: cy + 3.5, class: "mark" }, mark), ...label];
  });
  head.replaceChildren(...headOutline(), ...dots);
  const lines = Object.entries(ADVICE).flatMap(([fault, advice]) => {
    const names = Object.keys(quality).filter((name) => quality[name] === fault);
    const who = names.length === Object.keys(quality).length ? "All" : names.join(", ");
    return names.length ? [html("li", {}, html("b", {}, `${who}: `), advice)] : [];
  });
  if (!lines.length) lines.push(html("li", {}, "✓ Every electrode looks good."));
  if (!dots.length) lines.push(html("li", {}, "Name the electrodes under Set-up to see them on the head."));
  if (board.name === "none") lines.splice(0, Infinity, html("li", {}, "There is no board yet."));
  list.replaceChildren(...lines);
}

function drawCommand({ status, messages }) {
  const { command: message = { command: "stop", reason: "warming_up" }, ...helpers } = messages;
  setText("command", withArrow(message.command));
  byId("command").classList.toggle("moving", !message.reason);
  const where = message.channel ? `${message.channel}: ` : "";
  const reason = status.model || status.estop ? message.reason : "no_model";
  const cause = reason === "disarmed" && status.why_disarmed ? `${status.why_disarmed} ` : "";
  setText("reason", reason ? cause + where + explain(reason) : "This command goes out to devices.");
  const bars = (status.model?.classes ?? []).map((name) => {
    const value = message.probabilities?.[name] ?? 0;
    const bar = html("progress", { value, "aria-label": name });
    return html("div", { class: "bar" }, html("span", {}, name), bar, html("span", {}, percent(value)));
  });
  byId("probabilities").replaceChildren(...bars);
  const { model, board, latency_ms: latency, losses } = status;
  const facts = [
    ["Model", model ? `${model.recipe}, ${model.precision}, ${model.id}` : "none"],
    ["Board", `${board.name}, ${board.channels.length} channels at ${board.sfreq} Hz`],
    ["Latency", latency.median === null ? "none yet" : `${latency.median.toFixed(2)} ms, at most ${latency.max.toFixed(1)}`],
    ["Lost", `${counted(losses.samples, "sample")}, ${counted(losses.decisions, "decision")}`],
    ...Object.entries(helpers).map(([topic, helper]) => [topic.slice("state/".length), helper.state ?? helper.reason]),
  ];
  byId("facts").replaceChildren(...facts.flatMap(([term, text]) => [html("dt", {}, term), html("dd", {}, text)]));
}

export function showMonitor(frame) {
  const { traces = [], spectra, rate } = frame.signal ?? {};
  history = traces.map((fresh, c) => [...(history[c] ?? []), ...fresh].slice(-Math.round(SECONDS * rate)));
  if (byId("monitor").hidden) return;
  drawCommand(frame);
  drawTraces(frame.status.board.channels, rate);
  if (spectra) drawSpectra(spectra);
  drawElectrodes(byId("head"), byId("advice"), frame.status, frame.places);
}
