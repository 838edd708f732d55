"""Tests that another system measured: evaluated from its file, and kept beside the runs."""
