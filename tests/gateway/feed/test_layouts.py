"""The PITCH layouts against the specification's sizes, and the manual against the layouts."""

from pathlib import Path

from fixspec.binary.markdown import format_layout_table
from fixspec.binary.pitch import PITCH
from gateway.configuration.feed import FeedSection

FEED_PAGE = (Path(__file__).parents[3] / "docs" / "market" / "feed.md").read_text()
# By MessageType: the "Total Length" of the specification's table, for options.
SPECIFIED_SIZES = {
    0x01: 22,
    0x02: 3,
    0x03: 9,
    0x04: 10,
    0x80: 6,
    0x81: 6,
    0x82: 11,
    0x83: 6,
    0x84: 6,
    0x85: 11,
    0x86: 2,
    0x20: 6,
    0x21: 34,
    0x22: 26,
    0x23: 27,
    0x24: 39,
    0x25: 18,
    0x26: 16,
    0x27: 27,
    0x28: 19,
    0x29: 14,
    0x2A: 42,
    0x2B: 34,
    0x2C: 14,
    0x2D: 6,
    0x2E: 38,
    0x2F: 50,
    0x30: 44,
    0x31: 18,
    0x97: 6,
    0xAD: 47,
    0xAE: 14,
    0xAF: 34,
    0xB1: 18,
    0xBC: 6,
    0xBD: 6,
}


def test_each_layout_has_its_specified_size():
    assert {layout.type: layout.size for layout in PITCH.layouts.values()} == SPECIFIED_SIZES


def test_manual_has_every_layout_and_configuration_key():
    assert FEED_PAGE.endswith(format_layout_table(PITCH)), "renew it with: python -m fixspec.binary.markdown pitch"
    assert [key for key in FeedSection.model_fields if f"`{key}`" not in FEED_PAGE] == []
