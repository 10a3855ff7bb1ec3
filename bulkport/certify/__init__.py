"""Certification of a user's FIX client, using only the public control API."""
