"""The operator of the client under test: a person at the terminal, or a driver program."""
