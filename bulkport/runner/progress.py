"""Displays a run's progress on the terminal and in the exchange's console."""

import contextlib
import itertools
import threading
import time
from collections.abc import Sequence

from bulkport.echo import echo
from bulkport.errors import ExchangeError
from bulkport.exchange import Exchange
from bulkport.report.model import Result
from fixspec.codec import format_printable, to_wire
from fixspec.shared.escaping import escape_line

_MAX_TEXT_LENGTH = 2000
_MAX_LINES = 12
_PUBLISH_INTERVAL_SECONDS = 1  # the exchange reports a run as abandoned once its status stops arriving
_CONSOLE_LINGER_SECONDS = 1.5


def _sanitize_text(text: str) -> str:
    """Return `text` escaped and truncated for display. `text` may contain untrusted data from the client."""
    return format_printable(to_wire(text))[:_MAX_TEXT_LENGTH]


class Progress:
    """Displays nothing. `begin_case` and `end_case` may be called from any thread."""

    def begin_run(self, results: Sequence[Result]) -> None:
        """Start reporting progress for `results`, which are updated in place during the run."""

    def begin_case(self, result: Result) -> None: ...

    def set_exchange(self, exchange: Exchange | None) -> None:
        """Show the progress in the console of `exchange` from now on."""

    def show_steps(self, sentences: Sequence[str], current_index: int) -> None:
        """Display the running scenario's steps `sentences`, of which the one at `current_index` is starting."""

    def show_instruction(self, text: str, is_question: bool) -> None: ...

    def show_warning(self, warning: str) -> None:
        """Display `warning`, which describes an error that the operator can still correct."""

    def end_case(self, result: Result) -> None: ...

    def end_run(self) -> None: ...

    def wait_for_console(self) -> None:
        """Wait for a connected web console to fetch the final status. Call this before stopping the exchange."""


class StatusLineProgress(Progress):
    """A transient status line, for a run that has no operator."""

    def __init__(self) -> None:
        from rich.console import Console

        self._status, self._case_counter = Console(stderr=True).status("Starting"), itertools.count(1)

    def begin_run(self, results: Sequence[Result]) -> None:
        self._status.start()

    def begin_case(self, result: Result) -> None:
        from rich.text import Text

        self._status.update(Text(escape_line(f"{next(self._case_counter)} {result.id} {result.suite}")))

    def end_run(self) -> None:
        self._status.stop()


class OperatorProgress(Progress):
    """Each case with its instructions and verdict, for a run in which an operator works the client `comp_id`."""

    def __init__(self, exchange: Exchange | None, comp_id: str, is_automated: bool, command: str = "certify") -> None:
        self._command = command
        self._exchange, self._comp_id, self._is_automated = exchange, comp_id, is_automated
        self._results: Sequence[Result] = ()
        self._case_views: dict[tuple[str, str], dict[str, str]] = {}  # by suite and case id
        self._step_view: dict[str, object] = {}
        self._instruction = self._warning_suffix = ""
        self._finished, self._publish_lock = threading.Event(), threading.Lock()
        self._is_watched = False  # a console is showing the run

    def _publish_status(self) -> None:
        # The lock keeps a periodic update from overtaking a newer one. The case detects an unreachable exchange.
        with self._publish_lock, contextlib.suppress(ExchangeError):
            if self._exchange is None:
                return
            body = {
                "command": self._command,
                **self._step_view,
                "comp_id": self._comp_id,
                "finished": self._finished.is_set(),
                "instruction": f"{self._instruction}{self._warning_suffix}"[:_MAX_TEXT_LENGTH],
                "cases": [dict(view) for view in self._case_views.values()],
            }
            self._is_watched = bool(self._exchange.request("PUT", "/certification", body).get("watched"))

    def set_exchange(self, exchange: Exchange | None) -> None:
        with self._publish_lock:
            self._exchange = exchange

    def show_steps(self, sentences: Sequence[str], current_index: int) -> None:
        first_index = max(current_index - _MAX_LINES // 2, 0)
        self._step_view = {
            "steps": [_sanitize_text(sentence) for sentence in sentences[first_index : first_index + _MAX_LINES]],
            "step_index": current_index - first_index,
            "first_step_number": first_index + 1,
        }
        self._instruction = self._warning_suffix = ""
        if not self._is_automated:
            echo(f"  {current_index + 1}. {_sanitize_text(sentences[current_index])}", flush=True)

    def _publish_status_periodically(self) -> None:
        while not self._finished.wait(_PUBLISH_INTERVAL_SECONDS):
            self._publish_status()

    def _record_result(self, result: Result) -> None:
        detail = _sanitize_text(result.detail.replace("\n", " "))
        self._case_views[result.suite, result.id] |= {"verdict": result.verdict, "detail": detail}

    def begin_run(self, results: Sequence[Result]) -> None:
        self._results = results
        self._case_views = {
            (result.suite, result.id): {
                "id": result.id,
                "suite": result.suite,
                "title": _sanitize_text(result.title),
                "verdict": "waiting",
            }
            for result in results
        }
        threading.Thread(target=self._publish_status_periodically, daemon=True).start()

    def begin_case(self, result: Result) -> None:
        self._case_views[key := (result.suite, result.id)]["verdict"] = "running"
        label = f"[{list(self._case_views).index(key) + 1}/{len(self._case_views)}] {_sanitize_text(result.id)}"
        label += f" on {result.suite}" if self._command == "run" else ""
        if self._is_automated:
            echo(f"{label}: ", end="", flush=True)
        else:
            echo(f"\n{label}: {_sanitize_text(result.title)}", flush=True)
        self._instruction, self._warning_suffix, self._step_view = "", "", {}
        self._publish_status()

    def show_instruction(self, text: str, is_question: bool) -> None:
        self._instruction, self._warning_suffix = _sanitize_text(text), ""
        if not self._is_automated:
            echo(f"  {'?' if is_question else '>'} {self._instruction}", flush=True)
            self._publish_status()  # a driver's instructions come faster than a person can read them

    def show_warning(self, warning: str) -> None:
        if not self._is_automated:
            echo(f"  ! {_sanitize_text(warning)}", flush=True)
        self._warning_suffix = f" ({_sanitize_text(warning)})"
        self._publish_status()

    def end_case(self, result: Result) -> None:
        detail_lines = map(_sanitize_text, result.detail.split("\n")[:_MAX_LINES])
        detail = "" if result.verdict == "passed" else ": " + "\n    ".join(detail_lines)
        echo(f"{'' if self._is_automated else '  '}{result.verdict}{detail}", flush=True)
        self._record_result(result)

    def end_run(self) -> None:
        for result in self._results:
            self._record_result(result)
        self._instruction, self._warning_suffix, self._step_view = "", "", {}
        self._finished.set()
        self._publish_status()

    def wait_for_console(self) -> None:
        if self._is_watched:
            time.sleep(_CONSOLE_LINGER_SECONDS)
