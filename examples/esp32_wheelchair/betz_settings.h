// For a unit with a broker of your own. `betz deploy card --stand-alone` writes this file itself.
#define BETZ_WIFI_NAME "your network"
#define BETZ_WIFI_PASSWORD "its password"
#define BETZ_BROKER "broker.local"
#define BETZ_PORT 1883
#define BETZ_UNIT "chair"
#define BETZ_USER "device-chair"
#define BETZ_PASSWORD "from betz deploy broker"
