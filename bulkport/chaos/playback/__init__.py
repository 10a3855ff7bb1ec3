"""Plays a scenario that has `oracle: exchange`, and compares the client with the exchange after each step."""
