"""Readings that another program publishes to an MQTT broker."""
