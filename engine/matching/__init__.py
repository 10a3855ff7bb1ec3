"""Matching of simple orders: allocation, entitlements, match trade prevention, All-or-None and rerouting."""
