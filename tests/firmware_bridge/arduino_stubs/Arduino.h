// Declarations only, and only those that the sketches use: enough to build them on a PC.
#pragma once
#include <stdint.h>

#if !CONFIG_IDF_TARGET_ESP32S3 && !CONFIG_IDF_TARGET_ESP32C3
#define CONFIG_IDF_TARGET_ESP32 1
#endif

enum { LOW, HIGH, OUTPUT, INPUT_PULLUP };
void pinMode(int pin, int mode);
void digitalWrite(int pin, int level);
void analogWrite(int pin, int duty);
int digitalRead(int pin);
void delay(unsigned long);
unsigned long millis();
int64_t esp_timer_get_time();
extern struct HardwareSerial {
    void begin(unsigned long) {}
    void println(const char *);
} Serial;
extern struct EspClass {
    uint64_t getEfuseMac();
} ESP;
typedef void *QueueHandle_t;
QueueHandle_t xQueueCreate(unsigned, unsigned);
int xQueueSend(QueueHandle_t, const void *, unsigned);
int xQueueReceive(QueueHandle_t, void *, unsigned);
int xTaskCreate(void (*)(void *), const char *, unsigned, void *, unsigned, void *);
