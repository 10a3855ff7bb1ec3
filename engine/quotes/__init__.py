"""Market maker quotes: bulk messages and quoting obligations."""
