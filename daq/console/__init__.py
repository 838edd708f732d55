"""The operator's web console: an MQTT client and a database reader."""
