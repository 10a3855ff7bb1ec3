"""The system of record, in SQLite: exchange state, order events, inbound and outbound messages, and sequence
numbers."""
