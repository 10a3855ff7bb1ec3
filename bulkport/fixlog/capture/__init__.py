"""Read FIX messages from a packet capture: file → packets → TCP segments → byte streams → frames."""
