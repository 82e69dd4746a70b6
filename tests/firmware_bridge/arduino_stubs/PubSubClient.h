// See Arduino.h.
enum { MQTT_CONNECT_BAD_CREDENTIALS = 4, MQTT_CONNECT_UNAUTHORIZED = 5 };
struct PubSubClient {
    PubSubClient(WiFiClient &) {}
    void setServer(const char *, uint16_t) {}
    void setBufferSize(uint16_t) {}
    void setCallback(void (*)(char *, uint8_t *, unsigned)) {}
    bool subscribe(const char *) { return true; }
    bool publish(const char *, const char *) { return true; }
    bool loop() { return false; }
    bool connect(const char *, const char *, const char *);
    int state();
};
