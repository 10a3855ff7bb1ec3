"""An order's echo fields: the request fields that every report repeats. The engine only stores them."""

from collections.abc import Callable
from functools import cache, lru_cache
from operator import itemgetter

from engine.series import is_osi_symbol
from fixspec import tags
from fixspec.field_values import TimeInForce
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS
from gateway.fix.encoders.message_writer import MessageWriter
from gateway.fix.fields import Fields, split_fields
from gateway.fix.series import NO_SYMBOL, SERIES_TAGS, encode_series_fields, has_series_identifier

_MAX_CACHED_LENGTH = 200
FieldFormat = tuple[str, Callable[[Fields], object]]  # a `%` format string, and the getter of its values


def _encode_fields(fields: Fields) -> str:
    return "".join([f"{tag}={value}\x01" for tag, value in fields.items()])


def _compile_format(output_tags: dict[str, str]) -> FieldFormat:
    if not output_tags:
        return "", lambda request: ()
    return "".join(f"{output_tag}=%s\x01" for output_tag in output_tags.values()), itemgetter(*output_tags)


class EchoFieldCodec:
    def __init__(self, writer: MessageWriter) -> None:
        self._writer, dialect = writer, writer.dialect
        self.non_symbol_tags = frozenset({*SERIES_TAGS, *dialect.reply_header_tags, *dialect.echoed_tags}) - {
            tags.Symbol
        }
        self.get_formats = lru_cache(maxsize=256)(self._compile_formats)
        self._cached_adapt = lru_cache(maxsize=16_384)(self._adapt_fields_uncached)

    def _compile_formats(self, request_tags: tuple[str, ...]) -> tuple[FieldFormat, FieldFormat]:
        """Return the FieldFormat of the non-series echo fields and the FieldFormat of the series fields, for a request
        that has `request_tags`."""
        dialect = self._writer.dialect
        tag_mapping = [*dialect.reply_header_tags.items(), *zip(dialect.echoed_tags, dialect.echoed_tags, strict=True)]
        return _compile_format(
            {tag: output_tag for tag, output_tag in tag_mapping if tag in request_tags}
        ), _compile_format({tag: tag for tag in SERIES_TAGS if tag in request_tags})

    def extract_echo_and_series_fields(self, request: Fields) -> tuple[str, str]:
        """Return two encoded strings: the non-series echo fields of `request`, and the unmodified series fields of
        `request`."""
        (echo_format, get_echo_values), (series_format, get_series_values) = self.get_formats(tuple(request))
        return echo_format % get_echo_values(request), series_format % get_series_values(request)

    def extract_non_series_fields(self, request: Fields) -> str:
        return self.extract_echo_and_series_fields(request)[0]

    def merge_request_fields(self, echo_fields: str, request: Fields) -> str:
        """Return an order's `echo_fields`, updated with the values in the subsequent `request`."""
        echo, series = self.extract_echo_and_series_fields(request)
        if echo + series == echo_fields:
            return echo_fields
        new_fields = echo + (series if has_series_identifier(request) else "")
        if new_fields == echo_fields:
            return echo_fields
        stale_tags = set(SERIES_TAGS if has_series_identifier(request) else ())
        if (
            tags.ExpireTime in request
            or request.get(tags.TimeInForce, TimeInForce.GOOD_TILL_DATE) != TimeInForce.GOOD_TILL_DATE
        ):
            stale_tags.add(tags.ExpireDate)
        return _encode_fields(
            {tag: value for tag, value in split_fields(echo_fields).items() if tag not in stale_tags}
            | split_fields(new_fields)
        )

    def adapt_fields_to_dialect(self, echo_fields: str, symbol: str) -> str:
        """Return the `echo_fields` of an order in `symbol` that this dialect and FIX version allow in a report. The
        order may have been entered in a different dialect or version."""
        if echo_fields.count("\x01") == 1 and echo_fields.startswith("55="):
            return echo_fields
        return (self._cached_adapt if len(echo_fields) <= _MAX_CACHED_LENGTH else self._adapt_fields_uncached)(
            echo_fields, symbol[:21]
        )

    def _adapt_fields_uncached(self, echo_fields: str, symbol: str) -> str:
        writer, dialect, fields = self._writer, self._writer.dialect, split_fields(echo_fields)
        routing_fields = {tag: value for tag, value in fields.items() if tag in dialect.reply_header_tags.values()}
        echoed = writer.encode_fields(MsgType.EXECUTION_REPORT, {tag: fields.get(tag) for tag in dialect.echoed_tags})
        series = writer.encode_fields(MsgType.EXECUTION_REPORT, {tag: fields.get(tag) for tag in SERIES_TAGS})
        if is_osi_symbol(symbol) and series != encode_series_fields(fields):
            series = writer.encode_series(symbol, tags.PutOrCall in fields)
        elif tags.Symbol not in fields and (symbol or not dialect.uses_all_fields):  # many dictionaries require it
            series += f"{tags.Symbol}={symbol if is_osi_symbol(symbol) else NO_SYMBOL}\x01"
        return _encode_fields(routing_fields) + echoed + series

    def adapt_fields_for_drop_copy(self, echo_fields: str, symbol: str, efid: str) -> str:
        """Return the `echo_fields` of an order in `symbol` for a drop copy, with the routing fields replaced by `efid`
        in OnBehalfOfCompID(115)."""
        fields = {tag: value for tag, value in split_fields(echo_fields).items() if int(tag) not in HEADER_TAGS}
        if is_osi_symbol(symbol) and (self._writer.dialect.series_by_parts or not has_series_identifier(fields)):
            fields = {tag: value for tag, value in fields.items() if tag not in SERIES_TAGS} | split_fields(
                self._writer.encode_series(symbol)
            )
        body = _encode_fields(fields)
        return f"{tags.OnBehalfOfCompID}={efid}\x01{self.adapt_fields_to_dialect(body, symbol)}"


get_echo_codec = cache(EchoFieldCodec)
