"""`record --as-venue`: converts a log to a scenario that replays the venue's messages to an external client."""
