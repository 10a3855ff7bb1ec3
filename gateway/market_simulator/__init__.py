"""A simulated market to trade against: seeded or replayed underlyings, a house market maker and an informed trader."""
