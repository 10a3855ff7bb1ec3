"""`bulkport bench`: seeded load against any FIX acceptor."""
