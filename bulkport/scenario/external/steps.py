"""The sending steps of an external party: instruct the operator, wait for the client's message, check it, and bind its
ids to the step's names."""

import contextlib
from collections.abc import Sequence

from bulkport.external import session_steps
from bulkport.external.client_context import SYNC_TIMEOUT_FRACTION
from bulkport.external.operators.driver import InstructionRefusedError
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseFailedError, CaseSkippedError, CaseTimeoutError
from bulkport.scenario.external.instructions import InstructionBuilder, StepInstruction
from bulkport.scenario.external.party import ExternalParty
from bulkport.scenario.external.quotes import QuoteMatcher, parse_quote_sides, select_quote_sides
from bulkport.scenario.external.requests import (
    CROSS_TYPES,
    RequestComparison,
    compare_fields,
    list_cross_orders,
    require_no_differences,
)
from bulkport.scenario.external.skip_reasons import find_expected_response
from bulkport.scenario.grammar import ABSENT
from bulkport.scenario.model import Step
from bulkport.scenario.party import SESSION_TYPES
from bulkport.scenario.report_ledger import ReportLedger
from bulkport.scenario.steps.message_builder import get_id_tag
from bulkport.scenario.steps.multileg_fields import negate_price
from bulkport.scenario.variables import QuoteIds, Variables
from fixspec.builder.orders import REPLACE_TYPES
from fixspec.message import Message
from fixspec.message_types import MsgType

_AMENDMENT_TYPES = (MsgType.ORDER_CANCEL_REQUEST, *REPLACE_TYPES)
_SYNC_RESPONSE_TYPES = (MsgType.HEARTBEAT, MsgType.LOGON)
_RECOVERY_TYPES = (MsgType.RESEND_REQUEST, MsgType.SEQUENCE_RESET)


class ExternalSteps:
    def __init__(self, party: ExternalParty, variables: Variables, steps: Sequence[Step]) -> None:
        """Play those of `steps` in which `party` sends, with the scenario's `variables`."""
        self._party, self._session, self._variables, self._steps = party, party.session, variables, steps
        self._first_ids: dict[str, str] = {}  # by each ClOrdID(11) of an order's chain, the first
        self._order_names: dict[str, str] = {}  # by an order's first ClOrdID(11), its name in instructions
        self._last_replace_ids: dict[str, str] = {}  # by an order's first ClOrdID(11)
        self._last_amendment_ids: dict[str, str] = {}  # the same, for a cancel or a replace
        self._ledger = ReportLedger(())  # of the reports until the last cancel or replace

    def find_order_name(self, cl_ord_id: str) -> tuple[str, str] | None:
        """Return the driver's name and a person's description for the order with `cl_ord_id` in its chain, or None if
        the operator was not instructed to send it."""
        first_id = self._first_ids.get(cl_ord_id, cl_ord_id)
        name = self._order_names.get(first_id)
        return None if name is None else (name, f"the order first sent as {first_id}")

    def _request_message(self, instruction: StepInstruction) -> None:
        """Send `instruction` once the client has read its reports, and let the resulting request pass the gate."""
        self._session.synchronize_with_client()
        self._session.admit_request()
        self._send_instruction(instruction)

    def _request_amendment(self, instruction: StepInstruction, allow_refusal: bool) -> None:
        """Send `instruction` for a cancel or a replace. If `allow_refusal`, a driver's error skips the scenario."""
        try:
            self._request_message(instruction)
        except InstructionRefusedError as error:
            if not allow_refusal:
                raise
            raise CaseSkippedError(f"a client may refuse this while the order is pending or closed: {error}") from None

    def _send_instruction(self, instruction: StepInstruction) -> None:
        try:
            self._session.send_instruction(instruction.action, instruction.text, **instruction.parameters)
        except CaseSkippedError as error:
            raise CaseSkippedError(f"{error} ({instruction.text[:300].removesuffix('.')})") from None

    def _create_builder(self, step: Step, reference: Message, order_name: str | None = None) -> InstructionBuilder:
        order_name = order_name or self._generate_order_name(step)
        return InstructionBuilder(step, reference, self._party.dialect, order_name, self._variables.is_generated_id)

    def _generate_order_name(self, step: Step) -> str:
        return f"{self._session.case_id}-{step.arguments.get('name') or len(self._order_names) + 1}"

    def receive_request(self, step: Step, reference: Message) -> Message:
        """Have the client send the equivalent of `reference`, the message that Bulkport would send for `step`. Bind the
        step's names to the client's ids, and return the client's message, or the first of several for a quote."""
        if reference.type in SESSION_TYPES:
            requests = [self._receive_session_message(step, reference)]
        elif reference.type == MsgType.MASS_QUOTE:
            requests = self._receive_quotes(step, reference)
        elif reference.type in _AMENDMENT_TYPES and 7700 not in reference:
            requests = [self._receive_amendment(step, reference)]
        else:
            requests = [self._receive_new_request(step, reference)]
        self._party.has_unsynced_request, self._party.last_request = True, requests[-1]
        return requests[0]

    def _require_match(self, step: Step, reference: Message, request: Message, fields: dict[int, str | None]) -> None:
        comparison = RequestComparison(self._session, request, reference, step.details)
        require_no_differences(request, comparison.list_differences(fields))
        if comparison.is_mirrored:
            self._party.mirrored_cl_ord_ids.add(request.get(11))

    def _bind_request_id(self, step: Step, request: Message) -> None:
        if name := step.arguments.get("name"):
            id_tag = 7695 if step.syntax.action == "purge" else get_id_tag(request.type, self._party.dialect)
            self._variables.values[name] = request.get(id_tag) or ""

    def _receive_new_request(self, step: Step, reference: Message) -> TranscriptMessage:
        order_name = self._generate_order_name(step)
        self._request_message(self._create_builder(step, reference, order_name).build_request(self._party.capacity))
        request = self._session.take_request(f"the client's {reference.name}")
        self._require_match(step, reference, request, {})
        orders = list_cross_orders(request) if request.type in CROSS_TYPES else [request]
        self._order_names[orders[0].get(11) or ""] = order_name
        if request.type in CROSS_TYPES:
            client_ids = {
                old.get(11): new.get(11) or "" for old, new in zip(list_cross_orders(reference), orders, strict=True)
            }
            values = self._variables.values
            values |= {node.value: client_ids[values[node.value]] for node in step.defined_names}
        else:
            self._bind_request_id(step, request)
        return request

    def _receive_amendment(self, step: Step, reference: Message) -> TranscriptMessage:
        """Receive a cancel or a replace. It must refer to its order by the last accepted ClOrdID(11), by that of a
        pending replace, or by OrderID(37)."""
        self._session.synchronize_with_client()
        named_id, ledger = reference.get(41) or "", self._ledger
        ledger.add_messages(self._party.list_reports()[ledger.message_count :])
        order = ledger.find_order(
            self._first_ids.get(named_id, named_id), None if 41 in reference else reference.get(37)
        )
        first_id = self._first_ids.get(named_id := named_id or order.cl_ord_id, named_id)
        last_replace_id = self._last_replace_ids.get(first_id)
        confirmed_reports = self._session.list_confirmed_reports()
        known_ledger = ledger if len(confirmed_reports) == ledger.message_count else ReportLedger(confirmed_reports)
        known_order = known_ledger.find_order(first_id)
        valid_ids = [
            order.cl_ord_id,
            known_order.cl_ord_id,
            *filter(ledger.is_pending, [last_replace_id] if last_replace_id else []),
        ]
        if named_id not in valid_ids and find_expected_response(step, self._steps) == MsgType.ORDER_CANCEL_REJECT:
            raise CaseSkippedError("it is not for a correct client: it refers to its order by a superseded ClOrdID")
        order_name, order_text = self.find_order_name(first_id) or (None, "")
        builder, is_mirrored = (
            self._create_builder(step, reference, order_name),
            first_id in self._party.mirrored_cl_ord_ids,
        )
        declared_tags = {*step.details.fields, *((38, 44) if "size" in step.arguments else ())}
        price = reference.get(44)
        if price and is_mirrored and 44 not in declared_tags:  # copied from the client's order
            price = negate_price(price)
        instruction = (
            builder.build_amendment(order_text, known_order.cum_qty, price)
            if order_name
            else builder.build_request(self._party.capacity)
        )
        last_amendment_id = self._last_amendment_ids.get(first_id)
        is_pending = bool(last_amendment_id and known_ledger.is_pending(last_amendment_id))
        self._request_amendment(
            instruction, allow_refusal=is_pending or not (order.leaves_qty and known_order.leaves_qty)
        )
        request = self._session.take_request(f"the client's {reference.name}")
        fields: dict[int, str | None] = {41: named_id if named_id in valid_ids else valid_ids[0]}
        if request.get(41) in valid_ids:
            fields = {41: request[41]}
        elif 41 not in request and order.order_id and 37 in request:
            fields = {37: order.order_id}
        if reference.type in REPLACE_TYPES:
            new_terms = {38: reference.get(38), 44: negate_price(price) if price and is_mirrored else price}
            fields |= {
                tag: value
                for tag, value in new_terms.items()
                if value and (tag in request or not (order.last_report and order.last_report.has(tag, value)))
            }
        self._require_match(step, reference, request, fields)
        self._first_ids[cl_ord_id := request.get(11) or ""] = first_id
        self._last_amendment_ids[first_id] = cl_ord_id
        if request.type in REPLACE_TYPES:
            self._last_replace_ids[first_id] = cl_ord_id
        if is_mirrored:
            self._party.mirrored_cl_ord_ids.add(cl_ord_id)
        self._bind_request_id(step, request)
        return request

    def _receive_quotes(self, step: Step, reference: Message) -> list[TranscriptMessage]:
        session, variables = self._session, self._variables
        matcher = QuoteMatcher(session, reference, step.details)
        instruction = self._create_builder(step, reference).build_request(self._party.capacity)
        self._request_message(instruction)
        if not matcher.missing_keys and instruction.action != "send" and session.client.operator.is_automated:
            session.confirm_delivery()
            if not session.stream.requests:
                raise CaseSkippedError("the quote changes nothing in the book, and the client did not send it")
        matcher.receive_quotes()
        quote_ids = [request.get(117) or "" for request in matcher.requests]
        if parse_quote_sides(matcher.requests[0]).keys() != matcher.expected_sides.keys():
            self._party.partial_quote_ids.add(quote_ids[0])
        for name in (node.value for node in step.defined_names):
            keys = select_quote_sides(variables.quotes[name])
            entries = {(key[0], matcher.entry_ids[key]) for key in keys if key in matcher.entry_ids}
            variables.quote_ids[name] = QuoteIds(quote_ids[0], entries)
            variables.values[name] = min(entries)[1] if entries else quote_ids[0]
        # The step stands for one message, so only the first acknowledgement or a rejection needs a step.
        self._party.stream.inbox[:] = [
            message
            for message in self._party.stream.inbox
            if message.get(117) not in quote_ids[1:] or message.get(297) != "0" or 368 in message
        ]
        return matcher.requests

    def _receive_session_message(self, step: Step, reference: Message) -> TranscriptMessage:
        session, candidates = self._session, self._session.stream.session_requests
        fields = {tag: reference.get(tag) for tag in step.details.fields}

        def find_message() -> TranscriptMessage | None:
            matches = (message for message in candidates if message.type == reference.type)
            return next((message for message in matches if not compare_fields(message, fields)), None)

        if reference.type in _RECOVERY_TYPES:  # an engine sends these only in response to a gap
            session.confirm_delivery()
            if not any(message.type == reference.type for message in candidates):
                raise CaseSkippedError(f"it is not for a correct client: there is no gap for a {reference.name}")
        else:
            self._send_instruction(self._create_builder(step, reference).build_request(None))
        candidates.remove(
            request := session.wait_until(find_message, f"the client's {reference.name} with these fields")
        )
        self._bind_request_id(step, request)
        return request

    # The session

    def _substitute_fields(self, step: Step) -> dict[int, str | None]:
        substitute = self._variables.substitute_references
        return {tag: None if text == ABSENT else substitute(text) for tag, text in step.details.fields.items()}

    def log_on(self, step: Step) -> None:
        session, fields = self._session, self._substitute_fields(step)
        self._party.lifecycle.begin_logon(fields)
        self._party.lifecycle.complete_logon()
        fields.pop(554, None)  # the history masks the password, which the exchange has checked
        if logon := session.stream.last_logon:
            if fields.get(141) == "N" and 141 not in logon:
                del fields[141]
            require_no_differences(logon, compare_fields(logon, fields))

    def expect_logon_rejection(self, step: Step) -> None:
        session, rejections = self._session, self._session.stream.logon_rejections
        if not rejections:
            self._party.lifecycle.begin_logon({})
        session.wait_until(
            lambda: session.is_logged_on() or rejections,
            f"{session.comp_id} to attempt a Logon",
            is_connection_required=False,
        )
        self._party.lifecycle.is_admitting_logon = False
        if not rejections:
            raise CaseFailedError(f"{self._party.name} was not refused", [("MsgType", "Logout", "Logon")])
        rejection, rule = rejections.popleft(), step.details.options.get("rule")
        reason = rejection.get(58) if rejection.type == MsgType.LOGOUT else session.get_port()["logon_failure"]
        if rule and not (reason or "").endswith(f"[{rule}]"):
            raise CaseFailedError(
                f"{self._party.name} was refused for another reason", [("rule", rule, reason or ABSENT)]
            )

    def log_out(self, step: Step) -> None:
        session, logouts = self._session, self._session.stream.logouts
        self._send_instruction(StepInstruction("logout", f"Log {session.sender_comp_id} out.", {}))
        session.wait_until(lambda: logouts or session.stream.requests, "the client's Logout")
        if not logouts or (session.stream.requests and session.stream.requests[0].id < logouts[0].id):
            session.require_no_requests()
        logout = logouts.popleft()
        session.scripted_logout_count -= 1
        session.is_expected_offline = True
        session_steps.wait_for_disconnect(session, logout.id)
        session.transcript.last_error = ""

    def disconnect(self, step: Step) -> None:
        """Close the client's connection from the exchange's side, unless the client closes it first."""
        session = self._session
        session.is_expected_offline = True
        if self._party.lifecycle.has_reconnected() or not session.is_logged_on():
            return
        session.announce_event("The exchange cuts the connection.")
        if not (session.client.has_operator or session.has_delivery_fault):  # let it read what the steps have matched
            with contextlib.suppress(CaseTimeoutError):
                cursor = session.send_test_request().id
                session.wait_until(
                    lambda: (
                        not session.is_logged_on()
                        or any(session.transcript.iter_messages("in", _SYNC_RESPONSE_TYPES, cursor))
                    ),
                    "a Heartbeat",
                    session.environment.timeout * SYNC_TIMEOUT_FRACTION,
                    is_connection_required=False,
                )
        if not self._party.lifecycle.has_reconnected():
            session_steps.wait_for_disconnect(session, session_steps.drop_connection(session))
