"""The transport layer: sockets, TLS, framing, limits and fault injection. It has no session logic."""
