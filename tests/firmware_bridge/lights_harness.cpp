// Runs the LED sketch on a made-up clock. Each argument pair is a button level and its milliseconds,
// and each pair prints how often every light came on.

#include <stdio.h>
#include <stdlib.h>

#include "../../examples/esp32_lights/esp32_lights.ino"

static uint64_t now_us = 0;
static int button = HIGH, levels[40], flashes[40];

void pinMode(int, int) {}
int digitalRead(int) { return button; }
unsigned long millis() { return now_us / 1000; }
int64_t esp_timer_get_time() { return now_us; }
void digitalWrite(int pin, int level) {
  if (level == HIGH && levels[pin] == LOW) flashes[pin]++;
  levels[pin] = level;
}

int main(int argc, char **argv) {
  setup();
  for (int i = 1; i + 1 < argc; i += 2) {
    button = atoi(argv[i]);
    for (uint64_t end = now_us + 1000 * atoi(argv[i + 1]); now_us < end; now_us += 100) loop();
    for (int pin : PINS) {
      printf("%d ", flashes[pin]);
      flashes[pin] = 0;
    }
    printf("\n");
  }
}
