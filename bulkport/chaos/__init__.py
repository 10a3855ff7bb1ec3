"""Searches for bugs in the user's client with random sequences of overlapping events."""
