"""The fast path of NewOrder and NewOrderShort, which skips decoding the fields that an earlier order had too."""

from struct import Struct

from engine.commands import NewOrder
from fixspec import tags
from fixspec.binary.boe import BOE
from fixspec.binary.layouts import Layout
from fixspec.codec import join_fields
from fixspec.dialects.cboe import CL_ORD_ID_PATTERN
from gateway.boe.responses import NEW_ORDER_NAMES
from gateway.fix.dialects.cboe_ids import CboeSymbolTable

_SERIES_FIELDS = ("MaturityDate", "StrikePrice", "PutOrCall")
_MAX_TEMPLATES, _MAX_SERIES = 1024, 131_072


def _compile_struct(layout: Layout) -> Struct:
    """Return a Struct that splits a message of `layout` into ClOrdID, terms, OrderQty, terms, Price, terms, Symbol,
    terms, the parts of a series, and terms. The short form has neither of the last two."""
    fields = layout.fields_by_name
    cl_ord_id, size, price, symbol, scratch_pad = (
        fields[name] for name in ("ClOrdID", "OrderQty", "Price", "Symbol", "ScratchPad")
    )
    parts = [fields[name] for name in _SERIES_FIELDS if name in fields]
    parts_start, parts_end = (parts[0].offset, parts[-1].end) if parts else (scratch_pad.offset, scratch_pad.offset)
    return Struct(
        f"<{cl_ord_id.offset}x{cl_ord_id.length}s{size.offset - cl_ord_id.end}s{size.struct_code}"
        f"{price.offset - size.end}s{price.struct_code}{symbol.offset - price.end}s{symbol.length}s"
        f"{parts_start - symbol.end}s{parts_end - parts_start}s{scratch_pad.offset - parts_end}s{scratch_pad.length}x"
    )


_STRUCTS_BY_SIZE = {BOE.layouts[name].size: _compile_struct(BOE.layouts[name]) for name in NEW_ORDER_NAMES}


class OrderCache:
    def __init__(self, symbol_table: CboeSymbolTable) -> None:
        self._symbol_table = symbol_table
        self._templates: dict[tuple[bytes, ...], tuple[NewOrder, str]] = {}  # with the echo fields before the series
        self._series: dict[bytes, tuple[str, str]] = {}  # the exchange's symbol, and its echo fields

    def decode_cached_order(self, frame: str) -> NewOrder | None:
        """Return the command for `frame`, except its time, or None unless `add_order` has had its terms."""
        fields = _STRUCTS_BY_SIZE[len(frame)].unpack(frame.encode("latin-1"))
        raw_id, side, size, clearing, price, instructions, symbol, options, parts, other_options = fields
        template = self._templates.get((side, clearing, instructions, options, other_options))
        raw_id = raw_id.rstrip(b"\0")
        series, cl_ord_id = (
            self._series.get(symbol + parts) or self._find_series(symbol, parts),
            raw_id.decode("latin-1"),
        )
        if not (
            template and series and size and price and (raw_id.isalnum() or CL_ORD_ID_PATTERN.fullmatch(cl_ord_id))
        ):
            return None
        command = template[0].__copy__()
        command.client_id, command.size, command.limit = cl_ord_id, size, price
        command.symbol, command.echoed_fields = series[0], template[1] + series[1]
        return command

    def _find_series(self, symbol: bytes, parts: bytes) -> tuple[str, str] | None:
        """Return and keep the series of a six-character `symbol` with blank `parts`, or else return None."""
        text = symbol.rstrip(b"\0").decode("latin-1")
        if any(parts) or not (series := self._symbol_table.find_instrument(text)):
            return None
        return self._series.setdefault(symbol + parts, (series, join_fields([(tags.Symbol, text)])))

    def add_order(self, frame: str, command: NewOrder, echo_fields: str, series_fields: str) -> None:
        """Keep the terms and the series of `command`, which was decoded from `frame`, if it is a valid limit order.
        `echo_fields` and `series_fields` are the two parts of its echo fields."""
        if command.kind != "limit" or command.reject_reason or not command.symbol:
            return
        for table, max_length in ((self._templates, _MAX_TEMPLATES), (self._series, _MAX_SERIES)):
            if len(table) >= max_length:
                table.clear()
        fields = _STRUCTS_BY_SIZE[len(frame)].unpack(frame.encode("latin-1"))
        self._templates[*fields[1:8:2], fields[9]] = command.__copy__(), echo_fields
        self._series[fields[6] + fields[8]] = command.symbol, series_fields
