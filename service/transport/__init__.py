"""The service's end of MQTT."""
