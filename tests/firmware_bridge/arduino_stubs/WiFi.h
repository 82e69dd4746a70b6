// See Arduino.h.
#include "Arduino.h"

enum { WL_NO_SSID_AVAIL = 1, WL_CONNECTED = 3 };
struct WiFiClient {};
extern struct WiFiClass {
    void begin(const char *, const char *) {}
    void begin() {}
    void setSleep(bool) {}
    int status();
} WiFi;
