"""The broker inside the service: as much of MQTT 3.1.1 as a unit and its devices need.

It serves loopback, and a unit that has no Mosquitto. amqtt 0.12, the broker that pip can install,
does not suit a network: it ends a client's session for anyone who names its id, before it checks
the password, and it applies no access list to wills or to retained messages.
"""
