"""A BOE port's messages during one case, as their equivalents in the cboe dialect."""

from datetime import datetime

from bulkport.boe.message import BoeMessage
from bulkport.boe.translator import Translator
from bulkport.exchange import Exchange, Json
from bulkport.external.transcript import Transcript, TranscriptMessage
from fixspec.binary.boe import BOE
from fixspec.codec import format_timestamp
from fixspec.message_types import MsgType

_ID_FIELDS = ("ClOrdID", "QuoteUpdateID", "MassCancelID")
_ACCEPTANCE_NAMES = ("OrderAcknowledgement", "OrderModified", "QuoteUpdateAcknowledgement")
_PER_ATTEMPT_FIELDS = ("SequenceNumber", "SendTime")


class BoeTranscriptMessage(BoeMessage, TranscriptMessage):
    @property
    def history_type(self) -> str:
        return self.name


def _get_request_id(message: BoeMessage) -> str | None:
    return next((message.boe[name] for name in _ID_FIELDS if name in message.boe.values), None)


class BoeTranscript(Transcript):
    def __init__(self, exchange: Exchange, comp_id: str, sender_comp_id: str, target_comp_id: str) -> None:
        super().__init__(exchange, comp_id, sender_comp_id, target_comp_id)
        self._translator = Translator(exchange.boe_control.find_series)
        self._requests_by_id: dict[str | None, BoeTranscriptMessage] = {}
        self._acceptances_by_id: dict[str | None, BoeTranscriptMessage] = {}
        self._login_cursor = 0

    def _is_retry(self, values: Json, entries: list[Json]) -> bool:
        """Return True if the request with `values` and `entries` repeats one of an earlier connection that the client
        has not seen accepted. BOE allows that, and has no PossDupFlag to mark it."""
        request_id = next((values[name] for name in _ID_FIELDS if name in values), None)
        earlier, acceptance = self._requests_by_id.get(request_id), self._acceptances_by_id.get(request_id)
        if not (request_id and earlier and earlier.id < self._login_cursor and earlier.boe.entries == entries):
            return False
        is_known = acceptance and (acceptance.seq or acceptance.was_delivered)  # a sequenced one is replayed
        terms = (name for name in values if name not in _PER_ATTEMPT_FIELDS)
        return not is_known and all(earlier.boe.values.get(name) == values[name] for name in terms)

    def _create_message(self, history_item: Json) -> TranscriptMessage:
        decoded, direction = BOE.decode(wire := history_item["raw"].encode("latin-1")), history_item["direction"]
        is_repeat = self._is_retry(decoded.values, decoded.entries) if direction == "in" else direction == "resent"
        header = {52: format_timestamp(int(datetime.fromisoformat(history_item["time"]).timestamp() * 1e9))}
        # No ClOrdID of a client starts with a tilde.
        frame = self._translator.translate_message(decoded, header, is_repeat, f"~cancel-{history_item['id']}")
        message = BoeTranscriptMessage(history_item | {"raw": frame})
        message.boe, message.wire = decoded, wire
        if direction == "in":
            self._requests_by_id[_get_request_id(message)] = message
        elif message.name in _ACCEPTANCE_NAMES:
            self._acceptances_by_id[_get_request_id(message)] = message
        elif message.type == MsgType.LOGON:
            self._login_cursor = message.id
        elif message.type == MsgType.LOGOUT and decoded.values.get("LogoutReason") in (None, "!"):
            self.last_error = f"the exchange sent {message}"
        return message
