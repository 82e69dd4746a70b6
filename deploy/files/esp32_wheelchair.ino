// An ESP32 that turns two motors on betz's commands. It needs the PubSubClient library, and beside
// it betz_receiver.c, betz_receiver.h and betz_settings.h. `betz deploy card --stand-alone` writes
// the whole folder.
//
// The network has a task of its own, because connecting can block for seconds, and the motor
// loop must keep asking the receiver whether to stop.

#include <WiFi.h>
#include <PubSubClient.h>
#include <string.h>

#include "betz_receiver.h"
#include "betz_settings.h"

const int LEFT_MOTOR = 25, RIGHT_MOTOR = 26, STOP_BUTTON = 27;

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

void network(void *) {
  if (strlen(BETZ_WIFI_NAME)) WiFi.begin(BETZ_WIFI_NAME, BETZ_WIFI_PASSWORD);
  else WiFi.begin();  // the network that this ESP32 last joined
  WiFi.setSleep(false);  // power saving delays messages by hundreds of milliseconds
  mqtt.setServer(BETZ_BROKER, BETZ_PORT);
  mqtt.setBufferSize(BETZ_MAX_MESSAGE + 128);
  mqtt.setCallback(onMessage);
  for (;; delay(2)) {
    if (mqtt.loop()) {
      static unsigned long reportedAt = 0;
      if (millis() - reportedAt >= 1000) {
        reportedAt = millis();
        mqtt.publish("betz/" BETZ_UNIT "/device", "{\"id\":\"chair\"}");
      }
      if (stopping && mqtt.publish("betz/" BETZ_UNIT "/estop", "estop")) delay(100);
    } else if (WiFi.status() == WL_CONNECTED && mqtt.connect(BETZ_USER, BETZ_USER, BETZ_PASSWORD)) {
      mqtt.subscribe("betz/" BETZ_UNIT "/command");
    } else {
      delay(1000);
    }
  }
}

void setup() {
  pinMode(LEFT_MOTOR, OUTPUT);
  pinMode(RIGHT_MOTOR, OUTPUT);
  pinMode(STOP_BUTTON, INPUT_PULLUP);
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

  // A command that is not listed here moves nothing.
  const char *command = stopping ? "stop" : betz_command(&receiver, millis());
  bool forward = !strcmp(command, "forward");
  digitalWrite(LEFT_MOTOR, forward || !strcmp(command, "right") ? HIGH : LOW);
  digitalWrite(RIGHT_MOTOR, forward || !strcmp(command, "left") ? HIGH : LOW);
  delay(5);
}
