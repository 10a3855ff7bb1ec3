"""TradingSessionStatus: the state of the exchange as a whole, which has one trading session."""

from engine.events import Event, SeriesState, StateChanged
from fixspec import tags
from fixspec.message_types import MsgType
from gateway.core.core import Core
from gateway.fix.fields import Fields
from gateway.fix.outbound_port import OutboundPort

_TRAD_SES_STATUS_CODES: dict[SeriesState, int] = {"halted": 1, "open": 2, "closed": 3, "preopen": 4}  # TradSesStatus
_DAY_SESSION_ID = "1"  # TradingSessionID
_SUBSCRIBE, _UNSUBSCRIBE = "12"  # SubscriptionRequestType


class TradingSessionPublisher:
    def __init__(self, core: Core) -> None:
        self._core = core
        self.subscribers: dict[OutboundPort, tuple[Fields, SeriesState]] = {}  # latest request, and last state sent

    def handle_request(self, outbound_port: OutboundPort, fields: Fields) -> None:
        subscription_type, state = fields[tags.SubscriptionRequestType], self._core.exchange.state.phase.state
        if subscription_type == _UNSUBSCRIBE:
            self.remove_subscriber(outbound_port)
            return
        self._send_status(outbound_port, fields, state, is_unsolicited=False)
        if subscription_type == _SUBSCRIBE:
            self.subscribers[outbound_port] = fields, state

    def remove_subscriber(self, outbound_port: OutboundPort) -> None:
        self.subscribers.pop(outbound_port, None)

    def _send_status(
        self, outbound_port: OutboundPort, request: Fields, state: SeriesState, is_unsolicited: bool
    ) -> None:
        fields = {
            tags.TradSesReqID: request[tags.TradSesReqID],
            tags.TradingSessionID: request.get(tags.TradingSessionID, _DAY_SESSION_ID),
            tags.UnsolicitedIndicator: "Y" if is_unsolicited else "N",
            tags.TradSesStatus: _TRAD_SES_STATUS_CODES[state],
        }
        outbound_port.send_body(outbound_port.writer.encode_response(MsgType.TRADING_SESSION_STATUS, request, fields))

    def send_status_changes(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, StateChanged) and event.symbol is None:
                for outbound_port, (request, last_sent_state) in self.subscribers.items():
                    if last_sent_state != event.state:
                        self.subscribers[outbound_port] = request, event.state
                        self._send_status(outbound_port, request, event.state, is_unsolicited=True)
