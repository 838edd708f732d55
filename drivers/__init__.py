"""Instrument drivers: bytes on a wire in, counts and readings out."""
