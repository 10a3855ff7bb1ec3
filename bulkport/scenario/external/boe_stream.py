"""The message stream of an external party on a BOE port."""

from bulkport.external.transcript import TranscriptMessage
from bulkport.scenario.external.message_stream import MessageStream


class BoeMessageStream(MessageStream):
    """Only a login repairs a gap, by a replay of the sequenced messages. Nothing asks for a lost request again."""

    gap_repair_action = "log in again and ask for a replay from SequenceNumber"

    def _track_lost_requests(self, message: TranscriptMessage) -> None:
        self.has_lost_request = False

    def _add_outbound_message(self, message: TranscriptMessage) -> None:
        if message.seq:
            super()._add_outbound_message(message)
        elif message.was_delivered:
            self._deliver_message(message, message.id)
