"""Encodes engine events and state as FIX messages, in the port's dialect."""
