"""Evaluations of measured points. Pure: no files, no database, no network."""
