"""Convert a replay's actions to scenario steps, with the queries that check the client's books."""

from collections.abc import Container, Iterable, Mapping
from decimal import Decimal
from itertools import groupby

from bulkport.fixlog.sessions import LogSession
from bulkport.record.parties import Party
from bulkport.record.send_steps import MSG_TYPE_PATTERN, format_msg_type
from bulkport.record.symbol_table import SymbolTable, escape_literal, is_valid_token
from bulkport.record.venue.actions import CONNECTION_ACTIONS, VENUE_MESSAGE_ACTIONS, Action, ActionType
from bulkport.record.venue.ledger import Ledger
from bulkport.record.venue.message_steps import MessageStepBuilder
from bulkport.record.venue.request_steps import RequestStepBuilder
from bulkport.record.yaml_writer import DraftStep
from fixspec.dialect import ADMIN_TYPES
from fixspec.message_types import MsgType

_MAX_TEXT_LENGTH = 400  # of a fault's text


def _format_amount(amount: Decimal) -> str:
    return f"{amount.normalize():f}" if amount else "0"


def _count_consecutive_drops(actions: list[Action]) -> dict[Action, int]:
    """Return the length of each run of `actions` that one `drop` fault can withhold, by the run's first action. The
    client then sees one gap, as it did in the log."""

    def get_run_key(action: Action) -> tuple[object, ...]:
        msg_type = action.event.msg_type  # a fault matches a session-level message only by its type
        return action.type, action.event.session, msg_type in ADMIN_TYPES and msg_type

    sent_actions = (action for action in actions if not action.is_omitted)
    valid_actions = (action for action in sent_actions if MSG_TYPE_PATTERN.fullmatch(action.event.msg_type))
    runs = (list(run) for key, run in groupby(valid_actions, get_run_key) if key[0] is ActionType.DROP)
    return {run[0]: len(run) for run in runs}


class StepSequence:
    def __init__(
        self, parties: Mapping[LogSession, Party], symbols: SymbolTable, drop_copy_sessions: Container[LogSession]
    ) -> None:
        """Create the step sequence of `parties`. The clients of `drop_copy_sessions` book every fill that they get."""
        self._parties, self._symbols = parties, symbols
        self.requests = RequestStepBuilder(symbols)
        self._messages = {session: MessageStepBuilder(symbols, party) for session, party in parties.items()}
        self._ledgers = {session: Ledger(session in drop_copy_sessions) for session in parties}
        self._steps: list[DraftStep] = []
        self._drop_counts: dict[Action, int] = {}
        self.notes: list[tuple[int, str]] = []  # with their log positions
        self.ignored_messages: dict[str, None] = {}

    def _build_position_queries(self, session: LogSession, series_list: Iterable[str] | None) -> list[DraftStep]:
        """Return a query of the position of the client of `session` in each of `series_list`, or in every series if
        that is None."""
        positions, name = self._ledgers[session].list_positions(), self._parties[session].name
        steps = [
            DraftStep(f"{name} has position {size}{self.requests.format_series_clause(series)}")
            for series in (positions if series_list is None else series_list)
            if series in positions and self._symbols.is_printable_value(series)
            if is_valid_token("SIZE", size := _format_amount(positions[series]))
        ]
        self._ledgers[session].series_to_verify.clear()
        return steps

    def _build_final_queries(self, session: LogSession) -> list[DraftStep]:
        ledger, name, steps = self._ledgers[session], self._parties[session].name, []
        for template, amounts in (
            ("{} open", ledger.list_open_sizes()),
            ("average price {}", ledger.list_average_prices()),
        ):
            steps += [
                DraftStep(f"{name} has {template.format(text)} for {self.requests.names[order.request]}")
                for order, amount in amounts.items()
                if is_valid_token("SIZE", text := _format_amount(amount))
            ]
        return [*self._build_position_queries(session, None), *steps] or [DraftStep(f"{name} expects nothing")]

    def _build_request_steps(self, action: Action, party: Party) -> list[DraftStep]:
        session = action.event.session
        steps = [self.requests.build_step(action, party.name)]
        if not action.is_omitted:
            self._ledgers[session].add_request(action)
            saves = self._messages[session].register_request(action)
            steps.append(DraftStep(f"exchange reads {self.requests.names[action]}", {"save": saves}))
        return steps

    def _build_message_steps(self, action: Action, party: Party) -> list[DraftStep]:
        event, steps = action.event, []
        if drop_count := self._drop_counts.get(action):
            details: dict[str, object] = {"times": drop_count} if drop_count > 1 else {}
            details |= {"match": {"MsgType": format_msg_type(event.msg_type)}} if event.msg_type in ADMIN_TYPES else {}
            steps.append(DraftStep(f"exchange injects drop on {party.name}", details))
        if not action.is_omitted:
            self._ledgers[event.session].add_venue_message(action)
            self.ignored_messages |= (
                {} if event.msg_type == MsgType.HEARTBEAT else {format_msg_type(event.msg_type): None}
            )
            if action.is_unsolicited:
                self.ignored_messages[format_msg_type(MsgType.DONT_KNOW_TRADE)] = None
        return [*steps, self._messages[event.session].build_step(action)]

    def _build_resend_steps(self, action: Action, party: Party) -> list[DraftStep]:
        messages = self._messages[action.event.session]
        if not (action.referenced and messages.can_refer_to(action.referenced)):
            action.notes.append("this ResendRequest is for a request that is omitted, and is not reproduced")
            return []
        details = {"BeginSeqNo": messages.build_field_reference(action.referenced, 34), "EndSeqNo": "0"}
        return [DraftStep(f"exchange sends ResendRequest to {party.name}", details)]

    def _build_connection_steps(self, action: Action, party: Party) -> list[DraftStep]:
        name, text = party.name, action.event.fields.get(58, "")[:_MAX_TEXT_LENGTH]
        has_text = self._symbols.is_printable_value(text) and not self._symbols.is_secret(58, text)
        fault_details = {"text": escape_literal(text)} if has_text else {}
        is_first, party.has_logged_on = not party.has_logged_on, True
        match action.type:
            case ActionType.LOG_ON:
                return [] if is_first else [DraftStep(f"{name} logs on")]
            case ActionType.REFUSE_LOGON:
                party.settings |= {"logon": "no"} if is_first else {}
                fault = DraftStep(f"exchange injects refuse_logon on {name}", fault_details)
                return [fault, DraftStep(f"{name} logs on and is refused")]
            case ActionType.VENUE_LOGOUT:
                fault = DraftStep(f"exchange injects logout on {name}", fault_details)
                return [fault, DraftStep(f"{name} expects Logout"), DraftStep(f"{name} expects disconnect")]
            case ActionType.DISCONNECT:
                return [DraftStep(f"exchange injects disconnect on {name}"), DraftStep(f"{name} expects disconnect")]
        return [DraftStep(f"{name} logs out")]

    def _add_action(self, action: Action, has_steps: bool) -> None:
        """Add the notes of `action`, and its steps if `has_steps` is True."""
        event, steps = action.event, []
        party = self._parties[event.session]
        if not MSG_TYPE_PATTERN.fullmatch(event.msg_type):
            action.notes.append(f"a step cannot have MsgType(35) {event.msg_type[:40]}, so this is not reproduced")
        elif not has_steps or action.type is ActionType.NOTE:
            pass
        elif action.type is ActionType.REQUEST:
            self._steps += self._build_position_queries(event.session, self._ledgers[event.session].series_to_verify)
            steps = self._build_request_steps(action, party)
        elif action.type in VENUE_MESSAGE_ACTIONS:
            steps = self._build_message_steps(action, party)
        elif action.type is ActionType.REQUEST_RESEND:
            steps = self._build_resend_steps(action, party)
        else:
            steps = self._build_connection_steps(action, party)
        self.notes += [(event.position, note) for note in action.notes]
        self._steps += [DraftStep("", comment=f"NOTE at {event.position}: {note}") for note in action.notes]
        for step in steps:
            step.is_commented_out = action.is_omitted
        if steps and not action.notes:
            steps[0].comment = f"{'Inferred from' if action.is_inferred else 'At'} {event.position}"
        self._steps += steps

    def build_steps(self, actions: list[Action]) -> list[DraftStep]:
        """Return the steps for `actions`. A session's final queries follow its last message, or the logon that
        delivers that message. A Logout that only ends the log has no step, because a run ends with one."""
        self._drop_counts = _count_consecutive_drops(actions)
        last_actions: dict[LogSession, Action] = {}
        for action in actions:
            is_message = action.type not in (*CONNECTION_ACTIONS, ActionType.NOTE)
            if is_message or action.type is ActionType.LOG_ON:
                last_actions[action.event.session] = action
        ended_sessions = set()
        for action in actions:
            session = action.event.session
            is_routine_logout = action.type is ActionType.CLIENT_LOGOUT or (
                action.type is ActionType.VENUE_LOGOUT and 58 not in action.event.fields
            )
            self._add_action(action, has_steps=not (session in ended_sessions and is_routine_logout))
            if last_actions.get(session) is action:
                self._steps += self._build_final_queries(session)
                ended_sessions.add(session)
        for step in self._steps:
            if step.details.get("save") == {}:
                del step.details["save"]
        return [step for step in self._steps if step.details or not step.sentence.startswith("exchange reads ")]
