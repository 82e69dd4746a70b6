// Three flickering targets on an ESP32-WROOM-32 (a DevKitC) or an ESP32-S3-WROOM-1.
//
// WARNING: flickering light can cause seizures, also in people who have never had one. Ask each
// person before they see it. The lights are off at power-up. Holding the button for two seconds
// starts them, and any press ends them.
//
// Drive each LED through a transistor, behind a diffuser. The frequencies must be the model's:
// `betz inspect me.betz` shows them.

#include <Arduino.h>

const int N_LIGHTS = 3;
const int PINS[N_LIGHTS] = {16, 17, 18};
const uint64_t MILLIHERTZ[N_LIGHTS] = {13000, 17000, 21000};
// BUTTON goes to ground.
#if CONFIG_IDF_TARGET_ESP32
const int BUTTON = 27;
#elif CONFIG_IDF_TARGET_ESP32S3  // which has its flash on 26 to 32
const int BUTTON = 15;
#else
#error "Choose pins that are free on this module: these are for an ESP32 or an ESP32-S3."
#endif
const unsigned long HOLD_MS = 2000;

bool flickering = false;
bool mayStart = false;  // only a press that began while the lights were off may start them
bool wasPressed = true;  // so that a button that is stuck at power-up starts nothing
unsigned long pressedAt = 0;

void readButton() {
  bool pressed = digitalRead(BUTTON) == LOW;
  if (pressed && !wasPressed) {
    mayStart = !flickering;
    flickering = false;
    pressedAt = millis();
  }
  if (pressed && mayStart && millis() - pressedAt >= HOLD_MS) {
    mayStart = false;
    flickering = true;
  }
  wasPressed = pressed;
}

void setup() {
  for (int pin : PINS) {
    pinMode(pin, OUTPUT);
    digitalWrite(pin, LOW);
  }
  pinMode(BUTTON, INPUT_PULLUP);
}

void loop() {
  readButton();
  // The phase comes from the clock, so a slow turn of this loop never shifts it.
  uint64_t microseconds = esp_timer_get_time();
  for (int i = 0; i < N_LIGHTS; i++) {
    uint64_t halfCycles = microseconds * MILLIHERTZ[i] / 500000000;
    digitalWrite(PINS[i], flickering && halfCycles % 2 == 0 ? HIGH : LOW);
  }
}
