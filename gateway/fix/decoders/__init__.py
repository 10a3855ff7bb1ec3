"""Decodes FIX requests to engine commands. Fields are keyed by tag as text."""
