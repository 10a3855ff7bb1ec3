"""Validate individual messages against a dialect or a QuickFIX dictionary."""
