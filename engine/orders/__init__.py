"""Simple orders: validation, entry, cancel/replace and mass cancel."""
