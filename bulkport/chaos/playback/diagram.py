"""Builds the sequence diagram of a run: its steps and its messages, in the exchange's order."""

from bulkport.chaos.playback.player import Player
from bulkport.external.transcript import Transcript, TranscriptMessage
from bulkport.report.model import DiagramRow
from fixspec.message import format_value
from fixspec.message_types import MsgType
from fixspec.names import get_field_name

_SUMMARY_TAGS = (150, 20, 11, 41, 17, 19, 38, 44, 32, 31, 14, 151, 7, 16, 36, 141, 43, 97)
_UNINFORMATIVE_FIELDS = {(20, "0"), (32, "0"), (31, "0"), (31, "0.00")}


def _summarize_message(message: TranscriptMessage) -> str:
    fields = (
        f"{get_field_name(tag)}={format_value(tag, message[tag])}"
        for tag in _SUMMARY_TAGS
        if tag in message and (tag, message[tag]) not in _UNINFORMATIVE_FIELDS
    )
    return " ".join(fields)


def build_diagram(player: Player, transcript: Transcript) -> list[DiagramRow]:
    """Return the rows for the steps that `player` started and the messages in `transcript`. Heartbeats and TestRequests
    are omitted. A marker row precedes the first step or message after the client's last agreement with the exchange."""
    keyed_rows = [
        ((cursor, 1, index), DiagramRow("step", step.sentence))
        for index, (cursor, step) in enumerate(zip(player.step_cursors, player.steps, strict=False))
    ]
    keyed_rows += [
        (
            (message.id, 0, 0),
            DiagramRow(
                "in" if message.direction == "in" else "out",
                f"{message.name} #{message.seq}",
                _summarize_message(message),
                message.delivery_note or "",
                not message.was_delivered,
            ),
        )
        for message in transcript.messages
        if message.type not in (MsgType.HEARTBEAT, MsgType.TEST_REQUEST)
    ]
    marker = DiagramRow("marker", "The client agrees with the exchange up to here, and diverges below")
    keyed_rows.append(((player.agreed_cursor, 1, player.agreed_step_count - 1), marker))
    return [row for _, row in sorted(keyed_rows, key=lambda keyed_row: keyed_row[0])]
