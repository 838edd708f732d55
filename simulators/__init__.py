"""One simulated physical world, and servers that speak each instrument's real protocol."""
