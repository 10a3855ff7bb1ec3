"""Step Up auctions, and crosses (paired orders, simple and complex) with their auctions."""
