"""The checks that a positioning run makes of itself. Each gives doubts, with their sizes where it can."""
