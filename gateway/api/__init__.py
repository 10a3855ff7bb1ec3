"""The control API. Every handler is a coroutine, so it runs on the exchange's event loop thread."""
