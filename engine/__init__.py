"""The matching engine: it takes commands and returns events, with no FIX, I/O, clock or logging.

The entry point is `exchange.Exchange.apply_command`. Docstrings name the rule that a function implements, and describe
the bid side: the offer side is symmetric."""
