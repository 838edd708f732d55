"""Boards that count interferometer fringes."""
