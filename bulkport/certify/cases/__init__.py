"""The certification cases. A case function's name is its id, and the first line of its docstring is its title."""
