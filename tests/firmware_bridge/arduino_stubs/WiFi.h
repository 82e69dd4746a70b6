// Declarations only, and only those that the sketch uses: enough to type-check it on a PC.
#include <stdint.h>
enum { LOW, HIGH, OUTPUT, INPUT_PULLUP, WL_CONNECTED };
unsigned long millis();
void delay(unsigned long);
void pinMode(int, int);
void digitalWrite(int, int);
int digitalRead(int);
struct WiFiClient {};
extern struct WiFiClass {
    void begin(const char *, const char *);
    void begin();
    void setSleep(bool);
    int status();
} WiFi;
typedef void *QueueHandle_t;
QueueHandle_t xQueueCreate(unsigned, unsigned);
int xQueueSend(QueueHandle_t, const void *, unsigned);
int xQueueReceive(QueueHandle_t, void *, unsigned);
int xTaskCreate(void (*)(void *), const char *, unsigned, void *, unsigned, void *);
