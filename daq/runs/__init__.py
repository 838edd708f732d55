"""Plans as data, the procedures that carry them out, and the states that the service goes through."""
