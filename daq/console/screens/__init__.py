"""The four screens, and the frame that they share."""
