"""The single path by which a command is applied, published and committed, and the clock that timestamps it."""
