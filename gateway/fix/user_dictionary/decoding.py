"""The request decoder of a port with a user's dictionary. It accepts a venue's own codes in the fields that only
describe an order, and does without the fields that the dictionary lacks."""

from contextlib import suppress

from engine.order import Capacity
from fixspec import tags
from fixspec.message_types import MsgType
from gateway.fix.decoders.request_decoder import OrderKind
from gateway.fix.dialects.standard_decoder import SUPPORTED_EXEC_INSTS, StandardRequestDecoder
from gateway.fix.fields import DecodeError, Fields

_SIMPLE_ORDER_TYPES = (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST)


class UserRequestDecoder(StandardRequestDecoder):
    def is_complex_order(self, fields: Fields) -> bool:
        """Return True if the order with `fields` has legs. One that has SecurityType(167) MLEG and no legs names one of
        the venue's own complex instruments by its symbol, and trades in a book like any other instrument's."""
        return tags.NoLegs in fields or (
            fields[tags.MsgType] not in _SIMPLE_ORDER_TYPES and super().is_complex_order(fields)
        )

    def decode_ord_type(self, fields: Fields) -> OrderKind | None:
        if tags.OrdType not in fields and fields[tags.MsgType] == MsgType.NEW_ORDER_SINGLE:
            return "limit" if tags.Price in fields else "market"
        return super().decode_ord_type(fields)

    def decode_capacity(self, fields: Fields) -> Capacity | None:
        """Return the capacity in `fields`, or None, which selects the port's default, if the codes are not standard."""
        with suppress(DecodeError):
            return super().decode_capacity(fields)
        return None

    def decode_exec_inst(self, fields: Fields) -> frozenset[str] | None:
        """Return the ExecInst(18) codes in `fields`. If the dictionary requires the field, ignore the unsupported
        codes, since the client cannot omit them."""
        dictionary = self.dialect.user_dictionary
        if (
            tags.ExecInst in fields
            and dictionary
            and int(tags.ExecInst) in dictionary.list_required_tags(fields[tags.MsgType])
        ):
            return frozenset(fields[tags.ExecInst].split()) & SUPPORTED_EXEC_INSTS
        return super().decode_exec_inst(fields)
