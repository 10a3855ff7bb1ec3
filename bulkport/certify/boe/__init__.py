"""The certification of a client on a BOE port."""
