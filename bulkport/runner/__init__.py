"""The test runner that scenarios and certification cases share."""
