"""Ends a run that has an operator on the first termination signal."""

import contextlib
import signal
from collections.abc import Iterator

_TERMINATION_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextlib.contextmanager
def handle_first_signal() -> Iterator[None]:
    """Raise KeyboardInterrupt on the first signal and ignore later signals, so that the report and the cleanup
    complete."""

    def handle_interrupt(*_: object) -> None:
        for signal_number in _TERMINATION_SIGNALS:
            signal.signal(signal_number, lambda *_: None)
        raise KeyboardInterrupt

    # Keep SIGHUP ignored if it already is, as under nohup.
    handled_signals = (
        signal_number
        for signal_number in _TERMINATION_SIGNALS
        if signal_number != signal.SIGHUP or signal.getsignal(signal_number) != signal.SIG_IGN
    )
    previous_handlers = {
        signal_number: signal.signal(signal_number, handle_interrupt) for signal_number in handled_signals
    }
    try:
        yield
    finally:
        for signal_number, handler in previous_handlers.items():
            signal.signal(signal_number, handler)
