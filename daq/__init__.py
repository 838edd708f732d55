"""The dmi-daq service: acquisition, compensation, runs, storage and reports."""

__version__ = "0.1.0"
