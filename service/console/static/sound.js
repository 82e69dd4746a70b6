// @ts-nocheck
// Sounds and speech. Most browsers make none until the page has been touched once.

import { byId } from "./dom.js";

// Each is some notes in Hz, played in turn. Up means go, and down means stop.
const SOUNDS = {
  command: { notes: [523, 784] },
  stop: { notes: [523, 349] },
  pause: { notes: [440, 0, 440] },
  armed: { notes: [392, 523, 659] },
  fault: { notes: [196, 0, 196, 0, 196], type: "square" },
  cue: { notes: [660, 660] },
  call: { notes: [988, 784, 988, 784, 0, 988, 784, 988, 784], type: "triangle", gain: 0.9 },
};
const ALWAYS = ["cue", "call"];
const NOTE = 0.11; // seconds
const audio = new AudioContext(); // one in kiosk mode lets it run at once
let spoken = "";

export const soundIsReady = () => audio.state === "running";
export const tryTheSound = () => audio.resume();

export function play(name) {
  if (!soundIsReady() || !(ALWAYS.includes(name) || byId("aloud").checked)) return;
  const { notes, type = "sine", gain = 0.3 } = SOUNDS[name];
  const volume = new GainNode(audio, { gain });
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
  addEventListener(input, tryTheSound, { capture: true });
}
