"""Data only: venue profiles, the rule book, the demo exchange and the shipped scenarios."""
