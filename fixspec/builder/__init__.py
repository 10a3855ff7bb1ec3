"""Builds the requests that the kit, scenarios, `send` and `bench` send, with the fields that each dialect
requires."""
