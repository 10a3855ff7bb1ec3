"""Generates the steps of a run from its seed."""
