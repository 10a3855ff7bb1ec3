"""The steps that need only FIX."""

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from bulkport.boe.message import BoeMessage, get_wire_text
from bulkport.exchange import find_session_port
from bulkport.external.transcript import TranscriptMessage
from bulkport.legs import get_auction_id
from bulkport.report.model import Evidence
from bulkport.runner.errors import CaseFailedError
from bulkport.runner.waiting import wait_until
from bulkport.scenario.boe_party import BoePlayedParty
from bulkport.scenario.external.party import ExternalParty, create_external_party
from bulkport.scenario.external.quotes import select_quote_sides
from bulkport.scenario.external.requests import list_cross_orders
from bulkport.scenario.external.steps import ExternalSteps
from bulkport.scenario.grammar import ABSENT, STEP_SYNTAXES, parse_duration_seconds
from bulkport.scenario.model import Scenario, Step, StepDetails
from bulkport.scenario.party import QUIET_SECONDS, SESSION_TYPES, Party
from bulkport.scenario.played_party import PlayedParty, create_fix_session
from bulkport.scenario.steps import multileg_fields
from bulkport.scenario.steps.expected_message import ExpectedMessage
from bulkport.scenario.steps.message_builder import build_step_message, encode_body_with_defaults, get_id_tag
from bulkport.scenario.target import Target
from bulkport.scenario.variables import QuoteIds, Variables
from fixspec import codec
from fixspec.binary.boe import BOE
from fixspec.builder.logon import DEFAULT_HEARTBEAT_SECONDS, build_logon
from fixspec.masking import SecretMasker
from fixspec.message import Message
from fixspec.message_types import MsgType

_ACCEPTANCE_BY_MSG_TYPE = {
    MsgType.NEW_ORDER_SINGLE: "New",
    MsgType.NEW_ORDER_MULTILEG: "New",
    MsgType.ORDER_CANCEL_REQUEST: "Cancelled",
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: "Replaced",
}
_QUOTE_RESPONSE_LEVELS_WITHOUT_ACCEPTANCE = ("0", "1")  # QuoteResponseLevel(301)
_IDLE_HEARTBEAT_SECONDS = 300  # a played party sends nothing while a person answers a query
_MAX_EXTERNAL_EVIDENCE_BYTES = 200_000  # of the most recent messages; decisive messages are always included
_ORDER_SYNTAX = next(syntax for syntax in STEP_SYNTAXES if syntax.action == "order")


def _get_field_value_to_save(message: Message, tag: int) -> str:
    return get_auction_id(message) if (message.type, tag) == (MsgType.IOI, 9370) else message.get(tag) or ""


class FixSteps:
    def __init__(self, scenario: Scenario, target: Target) -> None:
        self.scenario, self.target, self.variables = scenario, target, Variables(scenario)
        self.parties: dict[str, Party] = {}
        self.played_parties: dict[str, PlayedParty] = {}
        self.external_parties: dict[str, ExternalParty] = {}
        self.external_steps: dict[str, ExternalSteps] = {}  # by party name
        self._message_log: list[tuple[str, Message]] = []
        self.masker = SecretMasker()

    def add_party(self, name: str, settings: dict[str, str]) -> PlayedParty:
        timeout = self.scenario.timeout or self.target.timeout
        party: PlayedParty
        if settings.get("protocol") == "boe" and self.target.exchange:
            party = BoePlayedParty(name, settings, self.target.exchange, timeout, self._is_ignored)
            self.variables.max_id_length = BOE.fields["QuoteUpdateID"].length
        else:
            session = create_fix_session(settings, self.target.address)
            party = PlayedParty(name, settings, session, timeout, self._is_ignored)
        self.parties[name] = self.played_parties[name] = party
        return party

    def add_external_party(self, name: str, settings: dict[str, str], run_name: str, steps: Sequence[Step]) -> None:
        """Add the party `name` with `settings`, which the target's client plays in `steps` of the run `run_name`."""
        party = create_external_party(
            name, settings, run_name, steps, self.target, self._is_ignored, self.scenario.timeout
        )
        has_requests = any(step.arguments.get("party") == name and step.syntax.role == "send" for step in steps)
        if "market" in self.scenario.overrides and not has_requests:  # it trades by itself, in response to the market
            party.session.client.gate.unregister_sender(party.session.sender_comp_id)
        party.session.poll_other_parties = self._poll_idle_parties
        self.parties[name] = self.external_parties[name] = party
        self.external_steps[name] = ExternalSteps(party, self.variables, steps)

    def release_parties(self) -> None:
        """Free the parties' transcripts, as a case lives until the report."""
        for collection in (
            self.parties,
            self.played_parties,
            self.external_parties,
            self.external_steps,
            self._message_log,
        ):
            collection.clear()

    def _poll_idle_parties(self) -> None:
        """While a step waits for a client, keep the played sessions alive and admit the other clients' Logons."""
        for party in self.played_parties.values():
            party.read_until(lambda: False, 0)
        for external_party in self.external_parties.values():
            external_party.lifecycle.admit_logon()

    def _is_ignored(self, message: Message) -> bool:
        ignored_patterns = (
            ExpectedMessage(message_name, {}, StepDetails(), self.variables, (message.type,))
            for message_name in self.scenario.ignore
        )
        return message.type not in (MsgType.LOGON, MsgType.LOGOUT) and any(
            not pattern.list_differences(message) for pattern in ignored_patterns
        )

    def log_new_messages(self) -> None:
        """Append each party's new messages to the combined message log. Call this after each step, so that the log is
        in step order."""
        for party in self.parties.values():
            self._message_log += party.take_new_messages(self.target.comp_id)

    def _format_evidence_frame(self, message: Message) -> str:
        is_boe = isinstance(message, BoeMessage)
        return get_wire_text(message) if is_boe else self.masker.mask_embedded_secrets(message.frame)

    def build_evidence(self, decisive_message: Message | None) -> list[Evidence]:
        self.log_new_messages()
        first_index = 0
        if self.external_parties:
            total_sizes = accumulate(len(message.frame) for _, message in reversed(self._message_log))
            first_index = sum(total_size > _MAX_EXTERNAL_EVIDENCE_BYTES for total_size in total_sizes)
        return [
            Evidence(label, self._format_evidence_frame(message), is_decisive)
            for index, (label, message) in enumerate(self._message_log)
            if (
                is_decisive := message is decisive_message
                or (isinstance(message, TranscriptMessage) and message.is_decisive)
            )
            or index >= first_index
        ]

    def sync_sending_parties(self, except_party: str | None = None) -> None:
        """Wait until the exchange has processed the messages sent by every party except `except_party`, so that steps
        on different connections cannot race."""
        for name, party in self.parties.items():
            if party.has_unsynced_request and name != except_party:
                party.sync_requests()

    def execute_step(self, step: Step) -> None:
        method_by_action = {
            **dict.fromkeys(("send", "order", "quote", "cancel", "replace", "purge", "ask"), self._send_request),
            "cross": self._send_cross,
            "respond": self._send_auction_response,
            "logon": self._log_on_party,
            "logout": self._log_out_party,
            "disconnect": self._disconnect_party,
            "discard": self._discard_messages,
            "wait": self._wait_for_duration,
            "expect": self._expect_message,
            "expect_nothing": self._expect_no_message,
            "expect_disconnect": self._expect_disconnect,
            "expect_logon_rejection": self._expect_logon_rejection,
        }
        if external_steps := self.external_steps.get(step.arguments.get("party", "")):
            method_by_action |= {
                "logon": external_steps.log_on,
                "logout": external_steps.log_out,
                "disconnect": external_steps.disconnect,
                "expect_logon_rejection": external_steps.expect_logon_rejection,
            }
        method_by_action[step.syntax.action](step)

    def _get_party(self, step: Step) -> Party:
        return self.parties[step.arguments["party"]]

    def _get_played_party(self, step: Step) -> PlayedParty:
        return self.played_parties[step.arguments["party"]]

    def _transmit_request(self, step: Step, msg_type: str, pairs: codec.FieldPairs) -> Message:
        """Send the message of `step`, which has `msg_type` and `pairs`, and return it. For an external party, return
        the client's equivalent message, and rebind the step's names to its ids."""
        party = self._get_party(step)
        reference = Message(codec.encode(party.dialect.version.begin_string, [(35, msg_type), *pairs]))
        self.variables.register_quote_names(step, reference)
        if external_steps := self.external_steps.get(party.name):
            return external_steps.receive_request(step, reference)
        sent = self._get_played_party(step).send_message(msg_type, pairs)
        if isinstance(sent, BoeMessage):
            self._bind_boe_ids(step, sent)
        return sent

    def _bind_boe_ids(self, step: Step, request: BoeMessage) -> None:
        """Bind the names of `step` to the ids that its BOE `request` has. A cancel has its order's, and a quote has its
        message's."""
        variables = self.variables
        for name in (node.value for node in step.defined_names):
            if request.type == MsgType.MASS_QUOTE:
                entries = {(series, request[117]) for series, _ in select_quote_sides(variables.quotes[name])}
                variables.quote_ids[name], variables.values[name] = QuoteIds(request[117], entries), request[117]
            elif 11 in request:
                variables.values[name] = request[11]

    def _require_acceptance(self, party: Party, message_name: str, fields: dict[int, str]) -> None:
        fields = {tag: value.replace("$", "$$") for tag, value in fields.items()}
        expected = ExpectedMessage(message_name, {}, StepDetails(fields=fields), self.variables)
        party.take_expected_message(expected)

    def _send_request(self, step: Step) -> None:
        party = self._get_party(step)
        msg_type, pairs, request_id = build_step_message(step, self.variables, party.dialect, party.capacity)
        if name := step.arguments.get("name"):
            self.variables.values[name] = request_id
        sent, is_external = self._transmit_request(step, msg_type, pairs), party.name in self.external_parties
        if name:
            self.variables.requests[name], self.variables.steps[name] = sent, step
        if not step.is_acceptance_expected:
            return
        if is_external or isinstance(sent, BoeMessage):
            request_id = sent.get(get_id_tag(msg_type, party.dialect)) or ""
        if msg_type != MsgType.MASS_QUOTE:
            self._require_acceptance(party, _ACCEPTANCE_BY_MSG_TYPE[msg_type], {11: request_id})
        elif is_external and sent.get(301) in _QUOTE_RESPONSE_LEVELS_WITHOUT_ACCEPTANCE:
            party.sync_requests()  # a rejection stays in the inbox, where no step expects it
        else:
            self._require_acceptance(party, MsgType.MASS_QUOTE_ACK, {117: request_id, 297: "0", 368: ABSENT})

    def _send_cross(self, step: Step) -> None:
        party, variables = self._get_party(step), self.variables
        msg_type, body, cl_ord_ids = multileg_fields.build_cross(step, variables, party.dialect, party.efid)
        sent = self._transmit_request(
            step, msg_type, encode_body_with_defaults(msg_type, body, variables, party.dialect)
        )
        if name := step.arguments.get("name"):
            variables.steps[name] = step
        if party.name in self.external_parties:
            cl_ord_ids = [order.get(11) or "" for order in list_cross_orders(sent)]
        else:
            cl_ord_ids = list(map(variables.substitute_references, cl_ord_ids))
        for request_id in cl_ord_ids if step.is_acceptance_expected else ():
            self._require_acceptance(party, "New", {11: request_id})

    def _find_auction_id(self, order_name: str) -> str:
        """Return the AuctionID(9370) for the order `order_name`, from an ExecutionReport or else from the control
        API."""
        self.sync_sending_parties()
        client_id, exchange = self.variables.values[order_name], self.target.exchange
        reports = (
            message
            for party in self.parties.values()
            for message in party.list_reports()
            if message.type == MsgType.EXECUTION_REPORT
        )
        auction_ids = [report[9370] for report in reports if report.get(11) == client_id and 9370 in report]
        if exchange and not auction_ids:
            auction_ids = [
                str(auction["id"]) for auction in exchange.auctions() if auction["order"]["client_id"] == client_id
            ]
        if not auction_ids:
            raise CaseFailedError(f"no auction is known for {order_name}; `clock stops` keeps one open")
        return auction_ids[-1]

    def _send_auction_response(self, step: Step) -> None:
        """Send the auction response that `step` specifies: an order for the auctioned order's instrument, on the
        opposite side."""
        name = step.arguments["id"]
        if (auctioned_step := self.variables.steps.get(name)) is None or "verb" not in auctioned_step.arguments:
            raise CaseFailedError(f"{name} does not name an order that a step bought, sold or crossed")
        arguments = {placeholder: argument for placeholder, argument in step.arguments.items() if placeholder != "id"}
        arguments |= {"verb": "sells" if auctioned_step.arguments["verb"].startswith("buy") else "buys"}
        arguments |= {"series": auctioned_step.arguments["series"]} if "series" in auctioned_step.arguments else {}
        details = replace(step.details, fields={9370: self._find_auction_id(name)} | step.details.fields)
        self._send_request(
            replace(step, syntax=_ORDER_SYNTAX, arguments=arguments, details=details, legs=auctioned_step.legs)
        )

    def _expect_message(self, step: Step) -> None:
        party = self._get_party(step)
        expected = ExpectedMessage(
            step.arguments["message"],
            step.arguments,
            step.details,
            self.variables,
            party.dialect.outbound_types,
            party.name in self.external_parties,
        )
        if expected.msg_type in SESSION_TYPES:
            message = party.take_session_message(
                expected.msg_type, lambda candidate: not expected.list_differences(candidate)
            )
            message = party.require_match(expected, message)
        else:
            message = party.take_expected_message(expected)
        self.variables.values |= {
            name: _get_field_value_to_save(message, tag) for name, tag in step.details.saves.items()
        }

    def receive_pending_messages(self, *parties: Party) -> None:
        for party in parties:
            party.receive_pending_messages()
        if self.target.exchange is None:
            self._poll_parties_for_duration(QUIET_SECONDS, *(self.played_parties[party.name] for party in parties))

    def _poll_parties_for_duration(self, duration_seconds: float, *parties: PlayedParty) -> None:
        """Read messages for `duration_seconds`, polling `parties` round-robin so that each responds to the exchange's
        TestRequests."""

        def poll_parties(deadline: float) -> bool:
            for party in parties:
                party.read_until(lambda: False, 0.002)
            time.sleep(0.005)
            return True

        wait_until(lambda: False, poll_parties, duration_seconds)

    def _expect_no_message(self, step: Step) -> None:
        """Raise CaseFailedError unless the party of `step` is connected and has received no message."""
        party = self._get_party(step)
        if "duration" in step.arguments:
            self._wait_for_duration(step)
        else:
            self.receive_pending_messages(party)
        party.require_empty_inbox()
        if not party.is_connected:
            raise CaseFailedError(f"{party.name} is not connected, so it cannot verify that nothing was sent")

    def discard_pending_messages(self, *parties: Party) -> None:
        self.receive_pending_messages(*parties)
        for party in parties:
            party.discard_pending_messages()

    def _discard_messages(self, step: Step) -> None:
        self.discard_pending_messages(self._get_party(step))

    def _wait_for_duration(self, step: Step) -> None:
        duration_seconds = parse_duration_seconds(step.arguments["duration"])
        if not self.external_parties:
            self._poll_parties_for_duration(duration_seconds, *self.played_parties.values())
        for external_party in self.external_parties.values():
            external_party.session.wait_for_duration(duration_seconds)
            duration_seconds = 0

    def _send_logon(self, party: PlayedParty, details: StepDetails) -> Message | None:
        """Connect `party`, send a Logon with the fields in `details`, and return the response, or None if there is
        none. Only a party's first Logon resets the sequence numbers."""
        guard = None if self.target.exchange else self.target.guard
        fields = build_logon(
            party.dialect,
            party.password.replace("$", "$$") if party.password else None,
            reset_seq_nums=not party.has_logged_on,
            heartbeat_seconds=_IDLE_HEARTBEAT_SECONDS if self.scenario.external_parties else DEFAULT_HEARTBEAT_SECONDS,
            skip_queued_reports=bool(guard and guard.register_logon(party.port)),
        )
        pairs = encode_body_with_defaults(
            MsgType.LOGON, {**fields, **details.build_group_entry()}, self.variables, party.dialect
        )
        party.session.connect(party.timeout, reset_seq_nums=(141, "Y") in pairs)
        self.masker.register_secrets(party.send_message(MsgType.LOGON, pairs).frame)
        return party.take_message(MsgType.LOGON, MsgType.LOGOUT)

    def _get_logon_failure_reason(self, party: PlayedParty) -> str | None:
        """Return the reason that the Logon of `party` was rejected without a Logout, or None. Only the control API
        provides that reason."""
        exchange = self.target.exchange
        port = find_session_port(exchange, party.session) if exchange and not party.session.connected else None
        return port["logon_failure"] if port else None

    def log_on(self, party: PlayedParty, details: StepDetails) -> None:
        if party.session.connected:
            raise CaseFailedError(f"{party.name} is logged on already; give it `logon: no` to start logged out")
        response = self._send_logon(party, details)
        if response is None and (reason := self._get_logon_failure_reason(party)):
            raise CaseFailedError(
                f"{party.name} was refused with no Logout: {reason}", [("message", "Logon", "(nothing)")]
            )
        party.require_match(ExpectedMessage(MsgType.LOGON, {}, StepDetails(), self.variables), response)
        party.has_logged_on = True
        if (
            (exchange := self.target.exchange)
            and exchange.open
            and (port := find_session_port(exchange, party.session))
        ):
            party.port = port["comp_id"]

    def _log_on_party(self, step: Step) -> None:
        self.log_on(self._get_played_party(step), step.details)

    def _expect_logon_rejection(self, step: Step) -> None:
        party, rule_details = self._get_played_party(step), StepDetails(step.details.options)
        saved_seq_nums = party.session.next_out, party.session.next_in
        response = self._send_logon(party, step.details)
        if response is None and rule_details.options and (reason := self._get_logon_failure_reason(party)):
            if not reason.endswith(f"[{rule_details.options['rule']}]"):
                raise CaseFailedError(
                    f"{party.name} was refused for another reason", [("rule", rule_details.options["rule"], reason)]
                )
        # many acceptors refuse by closing the connection without a Logout
        elif response or rule_details.options or party.session.connected:
            party.require_match(ExpectedMessage(MsgType.LOGOUT, {}, rule_details, self.variables), response)
        party.session.close()
        party.session.next_out, party.session.next_in = saved_seq_nums

    def _wait_for_disconnect(self, party: Party) -> None:
        if exchange := self.target.exchange:
            exchange.wait_until(lambda: not exchange.port(party.port)["peer"], f"{party.name} to disconnect")
        else:
            time.sleep(QUIET_SECONDS)

    def _log_out_party(self, step: Step) -> None:
        party = self._get_played_party(step)
        party.require_match(ExpectedMessage(MsgType.LOGOUT, {}, StepDetails(), self.variables), party.log_out())
        self._wait_for_disconnect(party)

    def _disconnect_party(self, step: Step) -> None:
        self.sync_sending_parties()
        self._get_played_party(step).session.close()
        self._wait_for_disconnect(self._get_party(step))

    def _expect_disconnect(self, step: Step) -> None:
        party = self._get_party(step)
        if not party.wait_for_close():
            reason = f"{party.name} is still connected after {party.timeout:g} s"
            raise CaseFailedError(reason, [("connection", "closed", "open")])
        if party.name in self.played_parties:
            self._wait_for_disconnect(party)
