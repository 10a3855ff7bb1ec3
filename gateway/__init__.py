"""The server: wire, QuickFIX acceptor, translation, journal, control API and console. It holds no trading rule."""
