"""Order-level checks: ClOrdID chains, order states, quantities and complex orders."""
