"""Thermometers and resistance scanners."""
