"""A cache of decoded limit orders.

Most differ from an earlier one only in ClOrdID, series, quantity and price, so the other fields are decoded once into a
template command, which is copied. Without it an order flow takes 12 to 19% more CPU time."""

from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from engine.commands import NewOrder
from engine.series import is_instrument_symbol
from fixspec import tags
from fixspec.message_types import MsgType
from gateway.fix.decoders import orders
from gateway.fix.decoders.request_decoder import RequestDecoder
from gateway.fix.echo_fields import FieldFormat
from gateway.fix.fields import Fields, decode_price, decode_quantity
from gateway.fix.request import Request
from gateway.fix.series import SERIES_TAGS

_PER_ORDER_TAGS = frozenset({tags.ClOrdID, tags.OrderQty, tags.Price})
_IGNORED_TAGS = (tags.MsgSeqNum, tags.SendingTime, tags.TransactTime)
_VARYING_TAGS = _PER_ORDER_TAGS.union(_IGNORED_TAGS, SERIES_TAGS) - {
    tags.SecurityType
}  # SecurityType can make an order complex
_MAX_TAG_SEQUENCES, _MAX_TEMPLATES, _MAX_LENGTH = 16, 64, 1000


class _TemplateTable(NamedTuple):
    get_key: Callable[[Fields], object]
    series_format: FieldFormat
    # By key: a command, its non-series echo fields, and True if it was not validated for an option.
    templates: dict[object, tuple[NewOrder, str, bool]]


class OrderTemplateCache:
    def __init__(self, decoder: RequestDecoder) -> None:
        self._decoder = decoder
        self._get_table = lru_cache(maxsize=_MAX_TAG_SEQUENCES)(self._build_template_table)

    def _build_template_table(self, request_tags: tuple[str, ...]) -> _TemplateTable | None:
        """Return an empty template table for orders with `request_tags`, or None if such orders cannot be cached.

        The decoded value of OnBehalfOfCompID(115) may depend on the set of members, which can change."""
        if not _PER_ORDER_TAGS.issubset(request_tags) or tags.OnBehalfOfCompID in request_tags:
            return None
        get_key = itemgetter(*(tag for tag in request_tags if tag not in _VARYING_TAGS))
        return _TemplateTable(get_key, self._decoder.echo_codec.get_formats(request_tags)[1], {})

    def decode_cached_order(self, request: Request) -> NewOrder | None:
        """Return the NewOrder for `request` from a cached template, or None on a cache miss. The result equals the
        result of `decode_and_cache_order`, regardless of the commands applied since the template was cached."""
        if request.msg_type != MsgType.NEW_ORDER_SINGLE or request.unsupported_tag:
            return None
        if (table := self._get_table(tuple(fields := request.fields))) is None:
            return None
        decoder, cl_ord_id, (get_key, (series_format, get_series_values), templates) = (
            self._decoder,
            fields[tags.ClOrdID],
            table,
        )
        if (template := templates.get(get_key(fields))) is None or not decoder.is_valid_cl_ord_id(cl_ord_id):
            return None
        command, series = template[0].__copy__(), series_format % get_series_values(fields)
        try:
            command.symbol = decoder.decode_series(series)
        except Exception:  # the slow path reports the error
            return None
        if template[2] and not is_instrument_symbol(command.symbol):
            return None
        command.client_id, command.echoed_fields = cl_ord_id, template[1] + series
        command.size, command.limit = decode_quantity(fields[tags.OrderQty]), decode_price(fields[tags.Price])
        return command

    def decode_and_cache_order(self, request: Request) -> NewOrder:
        """Return the NewOrder for `request`, decoded on the slow path, and cache the NewOrder as a template if it is
        eligible. The caller must set the NewOrder's `time`."""
        fields = request.fields
        command, table = orders.decode_new_order(0, self._decoder, request), self._get_table(tuple(fields))
        if (
            table
            and command.kind == "limit"
            and not command.reject_reason
            and sum(map(len, fields.values())) < _MAX_LENGTH
        ):
            if len(table.templates) >= _MAX_TEMPLATES:
                table.templates.clear()
            table.templates[table.get_key(fields)] = (
                command.__copy__(),
                self._decoder.echo_codec.extract_non_series_fields(fields),
                is_instrument_symbol(command.symbol or ""),
            )
        return command
