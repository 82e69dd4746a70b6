// @ts-nocheck
// Sounds and speech. A browser makes none until the page has been touched once.

import { byId } from "./dom.js";

// Each is some notes in Hz, played in turn. Up means go, and down means stop.
const SOUNDS = {
  command: { notes: [523, 784] },
  stop: { notes: [523, 349] },
  pause: { notes: [440, 0, 440] },
  armed: { notes: [392, 523, 659] },
  fault: { notes: [196, 0, 196, 0, 196], type: "square" },
  cue: { notes: [660, 660] },
};
const NOTE = 0.11; // seconds
let audio = null;
let spoken = "";

export const soundIsReady = () => audio?.state === "running";

export function play(name) {
  if (!audio || (name !== "cue" && !byId("aloud").checked)) return;
  const { notes, type = "sine" } = SOUNDS[name];
  const volume = new GainNode(audio, { gain: 0.3 });
  volume.connect(audio.destination);
  notes.forEach((frequency, i) => {
    if (!frequency) return;
    const wave = new OscillatorNode(audio, { frequency, type });
    wave.connect(volume);
    wave.start(audio.currentTime + i * NOTE);
    wave.stop(audio.currentTime + (i + 1) * NOTE);
  });
}

// An offer that is spoken late would be picked wrongly, so each cuts the last one short.
export function say(words) {
  if (words === spoken || !("speechSynthesis" in window)) return;
  spoken = words;
  speechSynthesis.cancel();
  if (words && byId("aloud").checked) speechSynthesis.speak(new SpeechSynthesisUtterance(words));
}

for (const input of ["click", "keydown"]) {
  addEventListener(input, () => (audio ??= new AudioContext()).resume(), { capture: true });
}
