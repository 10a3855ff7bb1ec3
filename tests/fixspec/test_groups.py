"""The repeating group parser, and the Message methods that use it."""

import pytest

from fixspec.groups import GroupLayout, parse_message
from fixspec.layout import Member
from fixspec.message import Message

NESTED_GROUP = Member(20, False, (Member(21, False), Member(22, False)))
GROUP = Member(10, False, (Member(11, False), Member(12, False), Member(2, False), NESTED_GROUP))
LAYOUT = GroupLayout((Member(1, False), GROUP, Member(2, False)))


def parse_entry_tags(tags, ignored_tags=()):
    (group,) = parse_message(tags, LAYOUT, ignored_tags).groups.values()
    return [[tags[index] for index, _ in entry.iter_fields()] for entry in group.entries]


@pytest.mark.parametrize(
    ("tags", "expected_entries"),
    [
        pytest.param([10, 1], [], id="empty group"),
        pytest.param([10, 11, 12, 11, 1], [[11, 12], [11]], id="delimiter starts an entry"),
        pytest.param([10, 12, 12], [[12], [12]], id="repeated tag starts an entry"),
        pytest.param([10, 11, 20, 21, 21, 12, 11], [[11, 20, 21, 21, 12], [11]], id="nested group"),
        pytest.param([10, 11, 99, 11], [[11]], id="unknown tag ends the group"),
        pytest.param([10, 11, 21, 11], [[11]], id="nested tag without its NumInGroup ends the group"),
        pytest.param([10, 11, 2, 2], [[11, 2]], id="repeated outer tag ends the group"),
        pytest.param([2, 10, 11, 2, 2], [[11, 2], [2]], id="outer tag that precedes the group starts an entry"),
    ],
)
def test_entry_boundaries(tags, expected_entries):
    assert parse_entry_tags(tags) == expected_entries


def test_ignored_tag_does_not_end_group():
    assert parse_entry_tags([10, 11, 99, 12, 11], ignored_tags={99}) == [[11, 12], [11]]


def test_message_depths_follow_nested_groups():
    message = Message("35=i|117=Q|296=1|302=S|295=2|299=A|299=B|10=000|".replace("|", "\x01"))
    assert message.list_field_depths() == [0, 0, 0, 1, 1, 2, 2, 0]


def test_message_finds_nested_entries_after_unknown_tag_ends_parent_group():
    message = Message("35=i|296=1|302=S|4999=x|295=2|299=A|299=B|".replace("|", "\x01"))
    assert [entry[299] for entry in message.entries(295)] == ["A", "B"]
