"""One exchange and one driver process, on which generated steps are played."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import yaml

from bulkport.certify.instruments import has_instruments
from bulkport.chaos.failures import Failure
from bulkport.chaos.generation.model import AGREEMENT_STEP, LOGON_STEP, PARTY_NAME, SERIES_NAMES, STRATEGIES, Product
from bulkport.chaos.playback import events
from bulkport.chaos.playback.diagram import build_diagram
from bulkport.chaos.playback.errors import DivergenceError, ReportsDiscardedError
from bulkport.chaos.playback.oracle import DriverState
from bulkport.chaos.playback.player import Player
from bulkport.chaos.shrinker import Steps
from bulkport.external.client_context import ClientContext, ClientEnvironment, ClientPort
from bulkport.scenario.parsing.parser import read_scenario
from fixspec.dictionary.user_dictionary import get_dialect_setting
from fixspec.shared.bundled_config import VENUES
from fixspec.shared.text_file import InputError

CASE_ID = "chaos"
_INCREMENT_KEYS = ("tick_size", "lot_size")


class Subject(NamedTuple):
    """What one run trades, and on which port."""

    product: Product
    client_port: ClientPort


@dataclass
class Harness:
    environment: ClientEnvironment
    series: tuple[str, ...]
    config_path: Path | None  # the user's configuration; None for the demo exchange
    scratch_path: Path  # for the scenario that is being played
    driver_state: DriverState
    has_logged_on: bool = False

    def format_scenario(self, subject: Subject, steps: Steps) -> str:
        """Return the scenario file that plays `steps` on the port of `subject`."""
        exchange, client_port = self.environment.exchange, subject.client_port
        fix_settings = {"fix": client_port.fix, **get_dialect_setting(client_port.dialect)}
        party = {"comp_id": client_port.comp_id, **({"protocol": "boe"} if client_port.is_boe else fix_settings)}
        settings: dict[str, object] = {"oracle": "exchange", "parties": {PARTY_NAME: party | {"external": True}}}
        if exchange.venue in VENUES:
            settings["venues"] = [exchange.venue]
        overrides: dict[str, object] = {}
        if has_instruments(self.series):
            books = map(exchange.book, self.series)
            overrides["instruments"] = {book["series"]: {key: book[key] for key in _INCREMENT_KEYS} for book in books}
        if self.config_path:
            settings["config"] = str(self.config_path.resolve())
        else:
            port = exchange.port(client_port.comp_id)
            overrides["ports"] = {port["comp_id"]: {key: port[key] for key in ("type", "efid", "capacity")}}
        settings |= {"overrides": overrides} if overrides else {}
        settings["values"] = dict(zip(SERIES_NAMES, self.series, strict=False))
        if any(" as spread" in step for step in steps):
            settings["strategies"] = {name: legs for name, (legs, _) in STRATEGIES.items()}
        steps += () if steps[-1:] == (AGREEMENT_STEP,) else (AGREEMENT_STEP,)
        header = yaml.safe_dump(settings, default_flow_style=None, sort_keys=False, width=120)
        return "".join([header, "steps:\n", *(f"  - {step}\n" for step in steps)])

    def restart_driver(self) -> None:
        """Stop the driver and reset the exchange, so that the next run meets no state of an earlier one."""
        self.environment.operator.close()
        self.environment.exchange.reset()
        self.driver_state.positions.clear()

    def play_steps(
        self, subject: Subject, steps: Steps, timeout: float, is_paced: bool = False
    ) -> tuple[Failure | None, Counter[tuple[str, str]]]:
        """Play `steps` on the port of `subject`, waiting at most `timeout` seconds for each response. Return the
        failure or None, and the pairs of event and state that were reached. `is_paced` is as for `Player`."""
        self.scratch_path.write_text(self.format_scenario(subject, steps), "utf-8")
        context = ClientContext(self.environment, subject.client_port, CASE_ID)
        player = Player(context, read_scenario(self.scratch_path), self.driver_state, timeout, is_paced)
        try:
            player.play_steps()
        except DivergenceError as error:
            if not (self.has_logged_on or context.has_logged_on):
                raise InputError(f"the client never logged on: {error}") from None
            played_steps = player.steps[: len(player.step_cursors)]
            played_lines = tuple(
                LOGON_STEP if index in player.omitted_reset_indexes else line
                for index, line in enumerate(steps[: len(played_steps)])
            )
            failure = Failure(
                error.symptom,
                str(error),
                error.differences,
                played_lines,
                self.format_scenario(subject, played_lines),
                events.collect_traits(played_steps),
                events.collect_traits(played_steps[player.agreed_step_count :]),
                context.transcript.build_evidence(),
                build_diagram(player, context.transcript),
            )
            self.restart_driver()
            return failure, player.coverage
        except ReportsDiscardedError as error:
            self.driver_state.discard_counts[str(error)] += 1
            self.driver_state.omissions[str(error)] += 1
            self.restart_driver()
        finally:
            self.has_logged_on |= context.has_logged_on
        return None, player.coverage
