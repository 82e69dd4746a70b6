// Two motors on betz's commands, for an ESP32-WROOM-32 (a DevKitC) or an ESP32-S3-WROOM-1. It needs
// Arduino's ESP32 core 2 or later, the PubSubClient library, and beside it betz_receiver.c,
// betz_receiver.h and betz_settings.h. `betz deploy card --stand-alone` writes the whole folder.
// The serial monitor, at 115200 baud, says why it is not connected.
//
// Each motor has an H-bridge with two PWM inputs, such as a DRV8871. Pull every input down with
// 10 kΩ, since the pins float during a reset.
//
// The network has a task of its own, because connecting can block for seconds, and the motor
// loop must keep asking the receiver whether to stop.

#include <WiFi.h>
#include <PubSubClient.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "betz_receiver.h"
#include "betz_settings.h"

struct Motor {
  int forward, backward;
};

// STOP_BUTTON goes to ground.
#if CONFIG_IDF_TARGET_ESP32
const Motor LEFT_MOTOR = {25, 32}, RIGHT_MOTOR = {26, 33};
const int STOP_BUTTON = 27;
#elif CONFIG_IDF_TARGET_ESP32S3  // which has no pin 25, and its flash on 26 to 32
const Motor LEFT_MOTOR = {4, 5}, RIGHT_MOTOR = {6, 7};
const int STOP_BUTTON = 15;
#else
#error "Choose pins that are free on this module: these are for an ESP32 or an ESP32-S3."
#endif

struct Message {
  uint8_t bytes[BETZ_MAX_MESSAGE];
  size_t length;
};

WiFiClient wifi;
PubSubClient mqtt(wifi);
QueueHandle_t inbox;
betz_receiver receiver;
volatile bool stopping = false;  // from the button's press until the unit confirms its latch

void onMessage(char *, uint8_t *bytes, unsigned length) {
  static Message message;
  if (length > BETZ_MAX_MESSAGE) return;
  memcpy(message.bytes, bytes, message.length = length);
  xQueueSend(inbox, &message, 0);
}

const char *whyNotConnected() {
  if (WiFi.status() == WL_NO_SSID_AVAIL) return "The Wi-Fi network is not in range on 2.4 GHz.";
  if (WiFi.status() != WL_CONNECTED) return "Not on Wi-Fi yet. Check its name and password.";
  if (mqtt.state() == MQTT_CONNECT_BAD_CREDENTIALS || mqtt.state() == MQTT_CONNECT_UNAUTHORIZED)
    return "The broker refuses the login. Check that betz_settings.h is from this unit's kit.";
  return "No answer from " BETZ_BROKER ". Check that it is on, and on this network.";
}

void network(void *) {
  if (strlen(BETZ_WIFI_NAME)) WiFi.begin(BETZ_WIFI_NAME, BETZ_WIFI_PASSWORD);
  else WiFi.begin();  // the network that this ESP32 last joined
  WiFi.setSleep(false);  // power saving delays messages by hundreds of milliseconds
  mqtt.setServer(BETZ_BROKER, BETZ_PORT);
  mqtt.setBufferSize(BETZ_MAX_MESSAGE + 128);
  mqtt.setCallback(onMessage);

  // A broker throws out a client when another comes with the same id, so each board has its own.
  char id[24], report[128];
  snprintf(id, sizeof id, "chair-%012llx", (unsigned long long)ESP.getEfuseMac());
  unsigned long reportedAt = 0;
  for (;; delay(2)) {
    if (mqtt.loop()) {
      if (millis() - reportedAt >= 1000) {
        reportedAt = millis();
        mqtt.publish("betz/" BETZ_UNIT "/device", report);
      }
      if (stopping && mqtt.publish("betz/" BETZ_UNIT "/estop", "estop")) delay(100);
    } else if (WiFi.status() == WL_CONNECTED && mqtt.connect(id, BETZ_USER, BETZ_PASSWORD)) {
      // A new `boot` makes the unit end any motion, however short the break was.
      snprintf(report, sizeof report,
               "{\"id\":\"%s\",\"boot\":%lu,"
               "\"commands\":[\"forward\",\"back\",\"left\",\"right\"]}", id, millis());
      mqtt.publish("betz/" BETZ_UNIT "/device", report);
      mqtt.subscribe("betz/" BETZ_UNIT "/command");
      Serial.println("Connected to the unit " BETZ_UNIT ".");
    } else {
      Serial.println(whyNotConnected());
      delay(1000);
    }
  }
}

// `share` is of full power, and negative for backward. The input that goes off goes first.
void drive(Motor motor, float share) {
  analogWrite(share < 0 ? motor.forward : motor.backward, 0);
  analogWrite(share < 0 ? motor.backward : motor.forward, (int)(255 * fabsf(share)));
}

void setup() {
  drive(LEFT_MOTOR, 0);
  drive(RIGHT_MOTOR, 0);
  pinMode(STOP_BUTTON, INPUT_PULLUP);
  Serial.begin(115200);
  betz_init(&receiver);
  inbox = xQueueCreate(4, sizeof(Message));
  xTaskCreate(network, "network", 8192, nullptr, 1, nullptr);
}

void loop() {
  static Message message;
  while (xQueueReceive(inbox, &message, 0)) {
    bool fresh = betz_feed(&receiver, message.bytes, message.length, millis()) == BETZ_ACCEPTED;
    const char *latched = "\"reason\":\"estop\"";
    if (fresh && memmem(message.bytes, message.length, latched, strlen(latched))) stopping = false;
  }
  if (digitalRead(STOP_BUTTON) == LOW) stopping = true;

  betz_motion motion = stopping ? betz_motion{0, 0} : betz_motion_now(&receiver, millis());
  float left = motion.speed - motion.turn / 2, right = motion.speed + motion.turn / 2;
  float most = fmaxf(1, fmaxf(fabsf(left), fabsf(right)));  // so that a fast arc keeps its shape
  drive(LEFT_MOTOR, left / most);
  drive(RIGHT_MOTOR, right / most);
  delay(5);
}
