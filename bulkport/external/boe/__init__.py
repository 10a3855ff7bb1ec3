"""Observes the user's client on a BOE port."""
