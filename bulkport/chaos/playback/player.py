"""Plays a scenario that has `oracle: exchange`, in which the exchange's state is the only expectation."""

import time
from collections import Counter
from contextlib import suppress
from typing import Any

from bulkport.chaos.playback import events
from bulkport.chaos.playback.boe_connection import BoeConnection
from bulkport.chaos.playback.connection import ClientConnection
from bulkport.chaos.playback.coverage import list_states
from bulkport.chaos.playback.errors import (
    BROKEN_DRIVER,
    LOGOUT_BEYOND_GAP,
    MISSING_REQUEST,
    WRONG_REQUEST,
    DivergenceError,
)
from bulkport.chaos.playback.exchange_steps import ExchangeStep
from bulkport.chaos.playback.instructions import build_instruction, list_overdue_instructions, list_step_series
from bulkport.chaos.playback.oracle import DriverState, Oracle
from bulkport.chaos.playback.requests import RequestTracker, TrackedInstruction
from bulkport.chaos.playback.resets import ResetPolicy
from bulkport.chaos.playback.rule_audit import RuleAudit
from bulkport.external.client_context import SYNC_TIMEOUT_FRACTION, ClientContext
from bulkport.external.dictionary_support import require_instruction_support
from bulkport.external.operators.driver import DriverError
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseFailedError, CaseSkippedError
from bulkport.scenario.grammar import parse_boolean_flag
from bulkport.scenario.model import Scenario, Step
from bulkport.scenario.variables import Variables

_PACING_TIMEOUT_FRACTION = 0.05
_MIN_GRACE_SECONDS, _GRACE_FACTOR = 0.01, 2
_AUCTION_SECONDS = 0.1  # CPX-6


class Player:
    def __init__(
        self, context: ClientContext, scenario: Scenario, driver_state: DriverState, timeout: float, is_paced: bool
    ) -> None:
        """Prepare to play `scenario` at the client of `context`, which has `timeout` seconds for each response. With
        `is_paced`, pause before each cancel and replace, so that no lag in the client's application can explain a stale
        field in the request."""
        self._context, self._driver_state, self._is_paced = context, driver_state, is_paced
        self._variables, self.steps = Variables(scenario), scenario.list_venue_steps(context.exchange.venue)
        self._timeout, self._tracker = timeout, RequestTracker()
        self._connection = (BoeConnection if context.client_port.is_boe else ClientConnection)(
            context, timeout, lambda: self._tracker.process_messages(context.transcript.messages)
        )
        self._oracle = Oracle(context, self._tracker, driver_state)
        self._oracle.series = list(
            dict.fromkeys(series for step in self.steps for _, series in list_step_series(step, self._variables))
        )
        self._oracle.has_quotes = any(step.syntax.action == "quote" for step in self.steps)
        self._audit = RuleAudit(context, self._tracker)
        self._reset_policy = ResetPolicy(context.transcript, self._connection, self._tracker, driver_state)
        self._is_in_agreement = False  # after the previous step
        self._is_session_undisturbed = False  # the client is in agreement, and the port has no fault
        self.step_cursors: list[int] = []  # for each step that was started, the history id before it
        self.agreed_step_count, self.agreed_cursor = 0, 0  # at the last agreement of the client and the exchange
        self.omitted_reset_indexes: set[int] = set()  # of the logon steps that were played without their reset
        self.coverage: Counter[tuple[str, str]] = Counter()  # by event and state

    def _get_series(self, step: Step) -> str:
        return self._variables.substitute_references(step.arguments.get("series", "$series"))

    def play_steps(self) -> None:
        """Play every step, and then cancel the client's open orders. Raise DivergenceError at the client's first
        fault."""
        try:
            self._synchronize_and_compare()
            self._oracle.record_initial_positions()
            for step in self.steps:
                self.step_cursors.append(self._context.transcript.cursor)
                self._play_step(step)
            self._clean_up_exchange()
            self._oracle.record_final_positions()
        except CaseFailedError as error:
            self._context.transcript.refresh()
            with suppress(DivergenceError):
                self._tracker.process_messages(self._context.transcript.messages)
                error = self._audit.find_violation() or error  # a violation is often the cause of what follows it
            if isinstance(error.message, TranscriptMessage):
                error.message.is_decisive = True
            raise (
                error if isinstance(error, DivergenceError) else DivergenceError(BROKEN_DRIVER, str(error))
            ) from None

    def _play_step(self, step: Step) -> None:
        states, action = list_states(step, self._connection, self._tracker, self._oracle), step.syntax.action
        was_played, is_state_current = True, True
        if action in ("clear_faults", "release_requests", "check_agreement"):
            self._prepare_release()
        if action == "check_agreement":
            self._synchronize_and_compare()
        elif action == "inject_message":
            self._check_agreement(may_reveal_gap=True)
        elif action == "logon":
            was_played = not self._connection.port["logged_on"]
            self._play_logon_step(step)
        elif action == "logout":
            self.log_out_client()
        elif step.arguments.get("fault") == "logout":
            if self._connection.has_only_lost_reports and not self._driver_state.is_event_omitted(LOGOUT_BEYOND_GAP):
                self._clear_faults(kept_kinds=("hold", "disconnect"))
            else:
                self._synchronize_and_compare(keeps_requests_held=True)
            self._connection.log_out(lambda: self._execute_exchange_step(step))
        elif step.syntax.role == "send":
            was_played = self._play_instruction_step(step)
        else:
            self._connection.disconnect_count += events.may_end_connection(step)
            was_played = self._execute_exchange_step(step)
            is_state_current = not was_played
            self._is_session_undisturbed &= action != "inject_fault"
            if was_played and self._is_session_undisturbed and "id" in step.arguments:
                self._connection.send_test_request()  # now, which saves one read of the history
        if was_played:
            self.coverage.update((events.get_event_name(step) or "", state) for state in states)
        if step.arguments.get("fault") in (None, "disconnect", "logout"):  # other faults wait for a message
            if not is_state_current:  # any other step ends with a read of the history
                self._connection.refresh_state()
            if step.syntax.role == "send" or not self._is_in_agreement or self._has_new_history:
                self._check_agreement(may_reveal_gap=False)
        self._tracker.is_delivery_immediate = False

    @property
    def _has_new_history(self) -> bool:
        transcript = self._context.transcript
        newest_ids = (transcript.last_note_cursor, *(message.id for message in transcript.messages[-1:]))
        return max(newest_ids) > self.agreed_cursor

    def _pause_if_paced(self) -> None:
        if self._is_paced:
            self._connection.wait_until(lambda: False, self._timeout * _PACING_TIMEOUT_FRACTION)

    def _prepare_release(self) -> None:
        """If the client will read the responses to its held requests at once, hold its queued requests to them."""
        connection = self._connection
        if self._is_in_agreement and connection.is_holding_requests and self._tracker.list_unsent_instructions():
            self._pause_if_paced()
            connection.refresh_state()
            self._tracker.is_delivery_immediate = all(fault["kind"] == "hold" for fault in connection.port["faults"])

    def _execute_exchange_step(self, step: Step) -> bool:
        discarded_ids = self._connection.discarded_ids
        return ExchangeStep(
            step,
            self._variables,
            self._context,
            self._tracker,
            self._oracle,
            discarded_ids,
            self._is_session_undisturbed,
        ).execute_step()

    # The session

    def _log_on(self, should_reset_seq_nums: bool | None = None) -> None:
        if not self._connection.port["logged_on"]:
            self._audit.record_session_instruction("logon")
        self._connection.log_on(should_reset_seq_nums)

    def _play_logon_step(self, step: Step) -> None:
        """Have the client log on. A sequence reset is omitted if the client could not recover what it would lose."""
        reset_flag = step.details.fields.get(141)
        if self._connection.port["logged_on"] or not (reset_flag and parse_boolean_flag(reset_flag)):
            self._log_on(False if reset_flag else None)
            return
        if (loss := self._reset_policy.find_recoverable_loss()) is None:
            self.omitted_reset_indexes.add(len(self.step_cursors) - 1)
            self._log_on(should_reset_seq_nums=False)
            return
        if loss.orders:
            self._clear_faults()
        cursor = self._context.transcript.cursor
        self._log_on(should_reset_seq_nums=True)
        if loss.orders and self._connection.has_reset_seq_nums():
            timeout = self._timeout * _PACING_TIMEOUT_FRACTION
            self._reset_policy.check_recovery(loss, cursor, timeout, lambda: self._check_agreement(may_reveal_gap=True))

    def _clear_faults(self, kept_kinds: tuple[str, ...] = ()) -> None:
        """Clear the port's faults, except those of `kept_kinds`."""
        self._connection.refresh_state()
        for fault in self._connection.port["faults"]:
            if fault["kind"] not in kept_kinds:
                self._context.clear_fault(fault["id"])
                self._connection.refresh_state()

    def _synchronize_and_compare(self, keeps_requests_held: bool = False) -> None:
        """Clear the faults, except `hold` faults if `keeps_requests_held`, have the client log on and repair its gaps,
        and compare it with the exchange."""
        self._clear_faults(kept_kinds=("hold",) if keeps_requests_held else ())
        self._log_on()
        self._check_agreement(may_reveal_gap=True)
        if not self._is_in_agreement:  # a disconnect fault fired just before it was cleared
            self._synchronize_and_compare(keeps_requests_held)

    def log_out_client(self) -> None:
        self._synchronize_and_compare(keeps_requests_held=True)
        self._audit.record_session_instruction("logout")
        try:
            self._connection.log_out(lambda: self._send_to_driver("logout", "Log out.", {}))
        except CaseSkippedError:
            self._connection.disconnect_count -= 1
            self._driver_state.omissions["the action `logout`"] += 1

    def _clean_up_exchange(self) -> None:
        """Leave no order, quote, fault or market change for the next run."""
        self._synchronize_and_compare()
        for action, series in {(step.syntax.action, self._get_series(step)): None for step in self.steps}:
            if action == "set_away_quote":
                self._context.exchange.set_away(series)
            elif action == "set_state":
                self._context.exchange.set_state("open", series)
            elif action == "reject_next_order":
                self._context.exchange.clear_rejects(self._context.comp_id)
        if any(view["quote"] for view in self._oracle.open_orders):
            self._send_instruction(TrackedInstruction("cancel_quotes", {}, "Cancel all quotes.", None))
            self._check_agreement(may_reveal_gap=True)
        self._context.cancel_open_orders("the scenario has ended")
        self._synchronize_and_compare()

    # Instructions

    def _send_to_driver(self, action: str, text: str, parameters: dict[str, Any]) -> None:
        context = self._context
        instruction = context.build_instruction(action, text, parameters)
        require_instruction_support(context.client_port.dialect_spec, action, parameters)
        context.environment.operator.send_instruction(instruction)

    def _play_instruction_step(self, step: Step) -> bool:
        """Give the instruction of `step`, after a logon if the client needs one. Return False if it was omitted."""
        if not self._connection.port["logged_on"]:
            self._log_on()
            self._check_agreement(may_reveal_gap=False)
        instruction = build_instruction(step, self._variables, self._context.client_port, self._tracker, self._oracle)
        if instruction is None or not self._connection.port["logged_on"]:
            return False
        if instruction.action in ("cancel", "replace"):
            self._pause_if_paced()
        return self._send_instruction(instruction)

    def _send_instruction(self, instruction: TrackedInstruction) -> bool:
        """Give `instruction` to the driver, and wait for the request. Return False if the driver declines it.

        A client that may be waiting for a response can queue or refuse the instruction, so then the wait is short."""
        connection, driver_state = self._connection, self._driver_state
        is_idle = self._is_in_agreement and not connection.is_holding_requests
        instruction.is_required &= is_idle or not self._tracker.may_discard_queued_instruction(instruction)
        cursor, start_time = self._context.transcript.cursor, time.monotonic()
        try:
            self._send_to_driver(instruction.action, instruction.text, instruction.parameters)
        except CaseSkippedError:
            driver_state.omissions[f"the action `{instruction.action}`"] += 1
            return False
        except DriverError:
            raise
        except CaseFailedError as error:
            if is_idle:
                raise DivergenceError(WRONG_REQUEST, str(error)) from None
            driver_state.omissions[f"the action `{instruction.action}` while a request was pending"] += 1
            return False
        self._tracker.add_instruction(instruction, cursor)
        driver_state.instruction_count += 1
        grace_seconds = max(_MIN_GRACE_SECONDS, _GRACE_FACTOR * driver_state.max_latency_seconds)
        if is_idle and instruction.is_required:
            if connection.wait_until(lambda: instruction.request or not connection.is_synchronized, self._timeout):
                latency_seconds = time.monotonic() - start_time
                driver_state.max_latency_seconds = max(driver_state.max_latency_seconds * 0.9, latency_seconds)
            else:
                raise self._build_missing_request_error(instruction)
        connection.wait_until(lambda: instruction.request, grace_seconds)
        return True

    def _build_missing_request_error(self, instruction: TrackedInstruction) -> DivergenceError:
        reason = f"waited {self._timeout:g} s, with nothing pending, for the client to carry out: {instruction.text}"
        return DivergenceError(MISSING_REQUEST, reason)

    # The comparison

    def _refresh_orders(self) -> None:
        self._oracle.refresh_exchange_state()
        if any(view["waiting_for"] == "auction" for view in self._oracle.open_orders):
            self._context.exchange.advance_clock(_AUCTION_SECONDS)
            self._connection.refresh_state()
            self._oracle.refresh_exchange_state()

    def _wait_until_quiet(self, may_reveal_gap: bool) -> bool:
        """Wait until no message is in flight and the client has sent its queued requests, and return True. Return False
        if a fault prevents that or, unless `may_reveal_gap`, if the wait would reveal a lost message."""
        connection, deadline = self._connection, time.monotonic() + self._timeout
        while True:
            is_quiet = connection.synchronize_with_client(may_reveal_gap)
            self._refresh_orders()
            if not is_quiet:
                return False
            if not connection.is_synchronized:
                continue
            instructions = list_overdue_instructions(self._tracker, self._oracle)
            if connection.is_holding_requests or not instructions:
                return True
            if time.monotonic() > deadline:
                raise self._build_missing_request_error(instructions[0])
            connection.wait_until(
                lambda: not (connection.is_synchronized and connection.port["logged_on"]), deadline - time.monotonic()
            )

    def _check_agreement(self, may_reveal_gap: bool) -> None:
        """If the session can become quiet, compare the client with the exchange, and apply the rules for every message.
        `may_reveal_gap` allows a TestRequest after a lost message, which ends the overlap with the following steps."""
        connection, divergence = self._connection, None

        def is_comparison_complete() -> bool:
            nonlocal divergence
            self._is_in_agreement = self._wait_until_quiet(may_reveal_gap)
            divergence = None
            if self._is_in_agreement:
                divergence = self._oracle.find_divergence(connection.is_holding_requests, is_complete=may_reveal_gap)
            return divergence is None

        connection.wait_until(is_comparison_complete, self._timeout * SYNC_TIMEOUT_FRACTION)
        if error := divergence or (self._is_in_agreement and self._audit.find_violation()):
            raise error
        self._is_session_undisturbed = self._is_in_agreement and not connection.port["faults"]
        if self._is_in_agreement:
            self.agreed_step_count, self.agreed_cursor = len(self.step_cursors), self._context.transcript.cursor
            self._tracker.record_agreement(connection.is_holding_requests)
