"""The FIX session layer: the QuickFIX adapter, logon, resend and the port registry."""
