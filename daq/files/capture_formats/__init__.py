"""The forms in which other systems save a position against time."""
