"""Read FIX messages from log files: decompression, framing, sessions and repeating groups."""
