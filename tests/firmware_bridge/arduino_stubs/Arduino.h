#include <stdint.h>

enum { LOW, HIGH, OUTPUT, INPUT_PULLUP };
void pinMode(int pin, int mode);
void digitalWrite(int pin, int level);
int digitalRead(int pin);
unsigned long millis();
int64_t esp_timer_get_time();
