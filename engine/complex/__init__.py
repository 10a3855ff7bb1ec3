"""Complex orders. The entry point is `orders`. A strategy's book is an `engine.book.Strategy`."""
