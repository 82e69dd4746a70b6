// Runs the wheelchair sketch on a made-up clock. With three arguments, Wi-Fi's status, MQTT's state
// and a chip's id, it tries once to connect. With none, each line of input is a message or empty,
// comes 250 ms after the last, and is answered with the four duties.

#include <iostream>
#include <string>

#include "../../examples/esp32_wheelchair/esp32_wheelchair.ino"

static char **given;
static unsigned long now_ms = 0;
static int duties[49];
static Message waiting;
static bool is_waiting = false;
HardwareSerial Serial;
EspClass ESP;
WiFiClass WiFi;

int WiFiClass::status() { return atoi(given[1]); }
int PubSubClient::state() { return atoi(given[2]); }
uint64_t EspClass::getEfuseMac() { return atoll(given[3]); }
bool PubSubClient::connect(const char *id, const char *, const char *) { return puts(id) < 0; }
void HardwareSerial::println(const char *line) { exit(puts(line) < 0); }
void pinMode(int, int) {}
void analogWrite(int pin, int duty) { duties[pin] = duty; }
int digitalRead(int) { return HIGH; }
void delay(unsigned long) {}
unsigned long millis() { return now_ms; }
QueueHandle_t xQueueCreate(unsigned, unsigned) { return nullptr; }
int xTaskCreate(void (*)(void *), const char *, unsigned, void *, unsigned, void *) { return 1; }

int xQueueSend(QueueHandle_t, const void *message, unsigned) {
  waiting = *(const Message *)message;
  return is_waiting = true;
}

int xQueueReceive(QueueHandle_t, void *message, unsigned) {
  if (!is_waiting) return 0;
  *(Message *)message = waiting;
  is_waiting = false;
  return 1;
}

int main(int argc, char **argv) {
  given = argv;
  setup();
  if (argc == 4) network(nullptr);
  for (std::string line; std::getline(std::cin, line); now_ms += 250) {
    if (!line.empty()) onMessage(nullptr, (uint8_t *)line.data(), line.size());
    loop();
    for (Motor motor : {LEFT_MOTOR, RIGHT_MOTOR})
      printf("%d %d ", duties[motor.forward], duties[motor.backward]);
    printf("\n");
  }
}
