"""Resting prices, repricing and price protection."""
