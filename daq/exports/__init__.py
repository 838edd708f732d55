"""A stored run as files for other programs."""
