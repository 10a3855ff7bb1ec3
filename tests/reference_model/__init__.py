"""A deliberately naive reference model of the rule book: one list of orders, rescanned for every query.

It reads the engine's commands and Setup, and calls none of its code. The entry point is `requests.apply_command`."""
