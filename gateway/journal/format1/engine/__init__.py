"""The exchange: commands in, events out. No FIX, no I/O, no clock, no logging.

Start at `exchange.Exchange.apply`. Docstrings name the rule that a function implements, and speak of bids:
offers mirror them.
"""
