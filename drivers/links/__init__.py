"""Byte links to instruments: TCP, serial and VISA."""
