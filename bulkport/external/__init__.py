"""The client under test, for scenarios and certification: its operator, its transcript and the message rules."""
