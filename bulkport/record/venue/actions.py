"""The actions of a replay, in the order in which it performs them, and the client's orders."""

from dataclasses import dataclass, field
from enum import Enum, auto

from bulkport.fixlog.fields import FieldTree, parse_leg_osi_symbol, parse_osi_symbol
from bulkport.fixlog.order_index import ChainLink
from bulkport.fixlog.reader import LogMessage
from bulkport.fixlog.sessions import LogSession
from bulkport.record.events import MessageEvent
from fixspec import codec
from fixspec.builder.defaults import NO_SYMBOL
from fixspec.message_types import MsgType
from fixspec.session.header_checks import try_parse_timestamp


class ActionType(Enum):
    REQUEST = auto()  # the client sends an application message
    DELIVER = auto()  # the venue sends a message under its next MsgSeqNum
    DROP = auto()  # the same, but the client gets the message only from a resend
    QUEUE = auto()  # the same, while the client is not logged on
    DUPLICATE = auto()  # the venue sends a message again under its original MsgSeqNum
    REQUEST_RESEND = auto()  # the venue sends a ResendRequest
    LOG_ON = auto()
    REFUSE_LOGON = auto()
    CLIENT_LOGOUT = auto()
    VENUE_LOGOUT = auto()
    DISCONNECT = auto()
    NOTE = auto()  # only its notes are written


VENUE_MESSAGE_ACTIONS = (ActionType.DELIVER, ActionType.DROP, ActionType.QUEUE, ActionType.DUPLICATE)
CONNECTION_ACTIONS = (
    ActionType.LOG_ON,
    ActionType.REFUSE_LOGON,
    ActionType.CLIENT_LOGOUT,
    ActionType.VENUE_LOGOUT,
    ActionType.DISCONNECT,
)


@dataclass(eq=False)
class Action:
    type: ActionType
    event: MessageEvent
    notes: list[str] = field(default_factory=list)  # how the replay differs from the log here
    # The original of a duplicate, or the request that this reject, ResendRequest, Logon, cancel or replace refers to.
    referenced: Action | None = None
    order: Order | None = None
    is_inferred: bool = False  # the log does not have this message
    is_unsolicited: bool = False  # a report for an order that no request in the replay has
    is_omitted: bool = False  # its steps are written as comments


@dataclass(eq=False)
class Order:
    request: Action
    current_request: Action  # the last one that the venue accepted
    order_id: str | None = None
    terminal_report: Action | None = None  # the report that ended it

    @property
    def is_multileg(self) -> bool:
        """True if the order is for several legs."""
        event = self.request.event
        return event.msg_type == MsgType.NEW_ORDER_MULTILEG or bool(event.tree.groups.get(555))


@dataclass(slots=True, eq=False)
class RequestLink(ChainLink[Order]):
    request: Action
    is_stale: bool = False  # it was rejected, or a later replace was accepted


def get_series(fields: dict[int, str]) -> str | None:
    """Return the instrument in `fields` as an OSI symbol if possible, and otherwise as its Symbol(55) or
    SecurityID(48). Return None if `fields` has neither."""
    symbol = fields.get(55)
    return parse_osi_symbol(fields) or (symbol != NO_SYMBOL and symbol) or fields.get(48) or None


def get_leg_series(leg: FieldTree) -> str | None:
    """Return the instrument of the NoLegs(555) entry `leg`, as `get_series` does for a message."""
    return parse_leg_osi_symbol(leg.fields) or leg.fields.get(600) or leg.fields.get(602) or None


def measure_seconds_between(earlier: MessageEvent, later: MessageEvent) -> float:
    """Return the SendingTime(52) of `later` minus that of `earlier` in seconds, or 0 if either is invalid."""
    start_ns, end_ns = (try_parse_timestamp(event.fields.get(52)) for event in (earlier, later))
    return (end_ns - start_ns) / 1e9 if start_ns and end_ns else 0


def build_inferred_action(
    action_type: ActionType, session: LogSession, position: int, msg_type: str, fields: dict[int, str]
) -> Action:
    """Return an action of `action_type` at the log `position`, for a message of `session` that the log does not have.
    The message has `msg_type` and `fields`."""
    sender = session.client if action_type is ActionType.REQUEST else session.exchange
    pairs = [(tag, codec.to_wire(value)) for tag, value in ({35: msg_type, 49: sender} | fields).items()]
    message = LogMessage(codec.encode(session.begin_string, pairs), position)
    return Action(action_type, MessageEvent(message, session), is_inferred=True)
