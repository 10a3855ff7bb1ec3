"""Load and validate the user's configuration files, for the engine and the server."""
