"""Dialect-specific decoders and encoders. `loader` imports the module that has the dialect's name."""
