import pytest

from bulkport.server_process import use_fork_server


@pytest.fixture(scope="session", autouse=True)
def _fork_exchanges():
    """Start exchanges from the fork server. The CLI, plugin and manual tests still start theirs as ordinary
    subprocesses."""
    with use_fork_server():
        yield
