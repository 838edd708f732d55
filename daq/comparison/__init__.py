"""Results held against one another: those of several laboratories or runs, and those of several set-ups."""
