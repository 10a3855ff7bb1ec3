"""Steps that cases share: each instructs the operator or the exchange, then verifies the client's messages."""
