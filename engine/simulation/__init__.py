"""Test controls: manual overrides and auto-response rules."""
