"""Several exchanges in one market: their quotes in the away market of each, and routing between them."""
