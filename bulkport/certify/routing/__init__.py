"""The routing suite: a smart order router with one session on each of three linked exchanges."""
