"""Positions, P&L and markouts. The order path only samples markets; the ledger reads the history when it is queried."""
