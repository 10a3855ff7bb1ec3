"""Encodes SecurityStatus, SecurityDefinition and SecurityList messages."""

from collections.abc import Iterator

from engine.events import Reason, SeriesState
from fixspec import tags
from fixspec.codec import format_timestamp
from fixspec.message_types import MsgType
from gateway.fix.codes import STATE_CODES, ReasonCode
from gateway.fix.encoders.message_writer import MessageWriter

_ACCEPTED, _LIST_RETURNED, _REJECTED, _NO_MATCH = "1456"  # SecurityResponseType
_VALID_REQUEST, _INVALID_REQUEST, _NO_INSTRUMENTS_FOUND = "012"  # SecurityRequestResult
_SERIES_PER_LIST = 100
_UNKNOWN_SECURITY = "20"  # SecurityTradingStatus


def encode_security_status(
    writer: MessageWriter, encoded_prefix: str, state: SeriesState, is_unsolicited: bool, now: int
) -> str:
    fields = {
        tags.UnsolicitedIndicator: "Y" if is_unsolicited else "N",
        tags.SecurityTradingStatus: STATE_CODES[state],
        tags.TransactTime: format_timestamp(now),
    }
    return writer.encode_message(MsgType.SECURITY_STATUS, encoded_prefix, fields)


def encode_status_reject(writer: MessageWriter, encoded_prefix: str, reason: Reason) -> str:
    return writer.encode_message(
        MsgType.SECURITY_STATUS, encoded_prefix, {tags.SecurityTradingStatus: _UNKNOWN_SECURITY, tags.Text: reason}
    )


def iter_security_definitions(
    writer: MessageWriter, encoded_prefix: str, response_id: str, symbols: list[str], is_list_request: bool
) -> Iterator[str]:
    response_type = (
        writer.select_code(tags.SecurityResponseType, _LIST_RETURNED, _ACCEPTED) if is_list_request else _ACCEPTED
    )
    for index, symbol in enumerate(symbols, 1):
        fields = {
            tags.SecurityResponseID: f"{response_id}-{index}",
            tags.SecurityResponseType: response_type,
            tags.TotalNumSecurities: len(symbols),
        }
        yield writer.encode_message(MsgType.SECURITY_DEFINITION, encoded_prefix + writer.encode_series(symbol), fields)


def encode_definition_reject(writer: MessageWriter, encoded_prefix: str, response_id: str, reason: Reason) -> str:
    fields = {
        tags.SecurityResponseID: response_id,
        tags.SecurityResponseType: _NO_MATCH if reason.letter == ReasonCode.UNKNOWN_SYMBOL else _REJECTED,
        tags.TotalNumSecurities: 0,
        tags.Text: reason,
    }
    return writer.encode_message(MsgType.SECURITY_DEFINITION, encoded_prefix, fields)


def iter_security_lists(
    writer: MessageWriter, encoded_prefix: str, response_id: str, symbols: list[str]
) -> Iterator[str]:
    for start in range(0, len(symbols), _SERIES_PER_LIST):
        page = symbols[start : start + _SERIES_PER_LIST]
        fields = {
            tags.SecurityResponseID: f"{response_id}-{start}",
            tags.SecurityRequestResult: _VALID_REQUEST,
            tags.TotalNumSecurities: len(symbols),
            tags.LastFragment: "Y" if start + _SERIES_PER_LIST >= len(symbols) else "N",
            tags.NoRelatedSym: len(page),
        }
        yield writer.encode_message(MsgType.SECURITY_LIST, encoded_prefix, fields) + "".join(
            map(writer.encode_series, page)
        )


def encode_security_list_reject(writer: MessageWriter, encoded_prefix: str, response_id: str, reason: Reason) -> str:
    fields = {
        tags.SecurityResponseID: response_id,
        tags.SecurityRequestResult: _NO_INSTRUMENTS_FOUND
        if reason.letter == ReasonCode.UNKNOWN_SYMBOL
        else _INVALID_REQUEST,
        tags.TotalNumSecurities: 0,
        tags.Text: reason,
    }
    return writer.encode_message(MsgType.SECURITY_LIST, encoded_prefix, fields)
