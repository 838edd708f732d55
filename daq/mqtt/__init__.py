"""MQTT: the messages, the service's side of them, a client for programs, and the embedded broker."""
