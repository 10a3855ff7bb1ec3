"""Cboe's binary protocols as data, and their codec. There is no I/O here."""
