"""Finds scenario files, and parses and validates them into a Scenario."""
