"""External parties: the steps of a scenario as they apply to the user's own client."""
