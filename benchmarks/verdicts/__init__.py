"""The parts of the verdict campaign."""
