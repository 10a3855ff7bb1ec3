"""FIX sequence number state machines, with no I/O."""
