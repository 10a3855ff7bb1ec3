"""The browser console: static files that use only the public control API."""
