"""Risk limits, their counters and lockouts."""
