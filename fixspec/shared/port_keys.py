"""The keys of a `[[ports]]` table that a BOE port cannot have."""

from typing import Final

FIX_ONLY_PORT_KEYS: Final = (
    *("fix", "dictionary", "constant_fields", "target_comp_id", "sender_sub_id", "target_sub_id", "unknown_tags"),
    *("field_order", "pending_new", "auction_notices", "market_data"),
)
