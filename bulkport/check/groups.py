"""Parse a message's legs and cross parties by tag, independently of the venue's group layout."""

from collections.abc import Collection, Iterable, Sequence

from bulkport.check.log_entry import LogEntry
from fixspec.groups import FieldBlock, GroupLayout, parse_group
from fixspec.layout import Member, Members

Fields = dict[str, str]
_Pairs = Sequence[tuple[str, str]]
_LEG_TAGS = frozenset(map(str, (564, 600, 602, 608, 609, 610, 611, 612, 623, 624, 654, 685, 687, 1358)))
_PARTY_TAGS = frozenset(map(str, (1, 11, 38, 47, 54, 77, 78, 80, 9946, 22019)))
_NO_ALLOCS = 78
_SIDE_ONLY_TAGS = (38, 54, _NO_ALLOCS)  # no allocation has these


def _select_group_fields(entry: LogEntry, count_tag: str, tags: Collection[str]) -> _Pairs:
    start = entry.tags.index(count_tag) + 1 if count_tag in entry.fields else len(entry.tags)
    return [pair for pair in zip(entry.tags[start:], entry.values[start:], strict=True) if pair[0] in tags]


def _build_optional_members(tags: Iterable[int]) -> Members:
    return tuple(Member(tag, False) for tag in dict.fromkeys(tags))


def _read_entry_fields(pairs: _Pairs, indexes: Iterable[int]) -> Fields:
    """Return the fields at `indexes` in `pairs`. If a tag repeats, keep its first value."""
    return dict(reversed([pairs[index] for index in indexes]))


def parse_leg_fields(entry: LogEntry) -> list[Fields]:
    """Return the fields of each leg in `entry`. The group delimiter is the first leg tag in the message."""
    pairs = _select_group_fields(entry, "555", _LEG_TAGS)
    tags = [int(tag) for tag, _ in pairs]
    legs = parse_group(tags, 0, GroupLayout(_build_optional_members(tags))).entries if tags else []
    return [dict(map(pairs.__getitem__, leg.indexes)) for leg in legs]


def _parse_sides(pairs: _Pairs) -> list[FieldBlock]:
    """Parse the NoSides(552) group in `pairs` and its nested NoAllocs(78) groups, each with the delimiter tag that the
    message uses."""
    tags = [int(tag) for tag, _ in pairs]
    tags_after_count = tags[tags.index(_NO_ALLOCS) :] if _NO_ALLOCS in tags else []
    allocation_members = _build_optional_members(
        tag for tag in tags_after_count if tag not in (tags[0], *_SIDE_ONLY_TAGS)
    )
    members = (Member(tag, False, allocation_members if tag == _NO_ALLOCS else ()) for tag in dict.fromkeys(tags))
    sides: list[FieldBlock] = []
    for block in parse_group(tags, 0, GroupLayout(tuple(members))).entries if tags else ():
        if tags[block.indexes[0]] == tags[0]:
            sides.append(block)
        else:  # a repeated tag is the validator's finding, and adds no party
            sides[-1].indexes.extend(block.indexes)
            sides[-1].groups.update(block.groups)
    return sides


def parse_cross_parties(entry: LogEntry) -> list[Fields]:
    """Return each order of the cross `entry` as standalone fields: one per side in standard FIX, one per allocation for
    Cboe."""
    pairs = _select_group_fields(entry, "552", _PARTY_TAGS)
    shared_fields = {tag: value for tag, value in entry.fields.items() if tag not in _PARTY_TAGS}
    parties = []
    for side in _parse_sides(pairs):
        side_fields = shared_fields | _read_entry_fields(pairs, side.indexes)
        if "11" in side_fields:
            parties.append(shared_fields | _read_entry_fields(pairs, (index for index, _ in side.iter_fields())))
            continue
        for allocation in (block for group in side.groups.values() for block in group.entries):
            fields = _read_entry_fields(pairs, allocation.indexes)
            if "11" in fields:
                parties.append(side_fields | fields | {"38": fields.get("80", "")})
    return parties
