"""Stage controllers."""
