"""Read series and away quotes from CSV files, in Bulkport's or a data vendor's layout."""
