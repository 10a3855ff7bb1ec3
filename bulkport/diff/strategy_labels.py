"""Label each strategy symbol by its legs, as an exchange numbers strategies in the order of their creation."""

from bulkport.fixlog.fields import FieldTree, normalize_number, parse_field_tree, parse_leg_osi_symbol, tokenize_text
from bulkport.fixlog.lru_cache import LruCache
from bulkport.legs import is_strategy
from fixspec.message import Message
from fixspec.message_types import MsgType

_MAX_STRATEGIES = 100_000
_SIDE_NAMES = {"1": "buy", "2": "sell"}


def _describe_leg(leg: FieldTree) -> str:
    fields, side = leg.fields, leg.fields.get(624, "")
    instrument = parse_leg_osi_symbol(fields) or fields.get(600) or fields.get(602, "")
    return f"{_SIDE_NAMES.get(side, side)} {normalize_number(fields.get(623, '1'))} {instrument}"


class StrategyLabels:
    """The strategy symbols of one log."""

    def __init__(self) -> None:
        self._labels: LruCache[str, str] = LruCache(_MAX_STRATEGIES)
        self._undefined_count = 0

    def _register_definition(self, message: Message, symbol: str) -> None:
        legs = parse_field_tree(message).groups.get(555, [])
        roots = {(parse_leg_osi_symbol(leg.fields) or "")[:-15] or leg.fields.get(600) for leg in legs}
        if len(legs) > 1 and None not in roots and symbol not in roots:
            self._labels.put(symbol, ", ".join(sorted(map(_describe_leg, legs))))

    def label_symbols(self, message: Message) -> dict[str, str]:
        """Return the label of each strategy symbol in `message`. A symbol that has no definition yet is labelled with a
        serial number."""
        fields = message.text_by_tag
        symbol = fields.get(55, "")
        is_definition = message.type == MsgType.SECURITY_DEFINITION or is_strategy(symbol)
        if symbol and 555 in fields and is_definition and not self._labels.get(symbol):
            self._register_definition(message, symbol)
        has_groups = len(fields) < len(message.tags)
        candidates = [*(message.all(55) if has_groups else [symbol]), *tokenize_text(fields.get(58, ""))]
        for candidate in candidates:
            if is_strategy(candidate) and not self._labels.get(candidate):
                self._undefined_count += 1
                self._labels.put(candidate, f"strategy {self._undefined_count}")
        return {candidate: label for candidate in candidates if (label := self._labels.get(candidate))}
