"""Whether the stated uncertainty holds the truth, on simulated rigs with calibration errors."""
