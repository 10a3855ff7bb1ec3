"""Session-level checks: sequence numbers, logons, clocks, rejects and unanswered requests."""
