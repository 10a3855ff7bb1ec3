"""Ports that speak Cboe's Binary Order Entry. Requests mean what they mean in the cboe dialect of FIX."""
