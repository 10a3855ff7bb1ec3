"""RISK-4: a purge port uses its dialect unchanged, except that its OrderCancelRequest identifies no order."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from fixspec.dialect import Dialect
from fixspec.layout import Layout, Layouts, parse_fields
from fixspec.message_types import MsgType

FIELDS = parse_fields("""
7698 CustomGroupIDCnt NUMINGROUP
7699 CustomGroupID INT
7933 RoutingFirmID STRING
""")
_PURGE_COMPONENT = "<Purge>: MassCancelInst! MassCancelID Symbol RoutingFirmID CustomGroupIDCnt( CustomGroupID )"


def _select_purge_layout(messages: Mapping[str, Layout]) -> dict[str, Layout]:
    return {msg_type: layout for msg_type, layout in messages.items() if msg_type == MsgType.ORDER_CANCEL_REQUEST}


@cache
def build_purge_dialect(dialect: Dialect) -> Dialect:
    if dialect.user_dictionary:  # it has its own layout, and may have its own names for the fields
        return replace(
            dialect,
            used_messages={**dialect.used_messages, **_select_purge_layout(dialect.messages)},
            is_purge_port=True,
        )
    fields = {**dialect.fields, **FIELDS}
    table = f"{_PURGE_COMPONENT}\nOrderCancelRequest {MsgType.ORDER_CANCEL_REQUEST}: {dialect.purge_layout}"
    purge_messages = Layouts(table, {field.name: tag for tag, field in fields.items()})
    messages = {**dialect.messages, **purge_messages}
    used_messages = messages if dialect.uses_all_fields else {**dialect.used_messages, **purge_messages}
    return replace(dialect, fields=fields, messages=messages, used_messages=used_messages, is_purge_port=True)
