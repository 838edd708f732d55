"""Keeps the instruments connected, and turns their counts and readings into compensated samples."""
