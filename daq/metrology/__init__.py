"""Air index, thermistors and compensation, as pure functions."""
