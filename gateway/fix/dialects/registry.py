"""The decoder and the report encoder of each dialect. A dialect that is not listed uses the base class."""

from functools import cache

from gateway.fix.decoders.request_decoder import RequestDecoder
from gateway.fix.dialects.cboe_decoder import CboeRequestDecoder
from gateway.fix.dialects.cboe_encoder import CboeReportEncoder
from gateway.fix.dialects.standard_decoder import StandardRequestDecoder
from gateway.fix.dialects.standard_encoder import StandardReportEncoder
from gateway.fix.encoders.execution_reports import ExecutionReportEncoder
from gateway.fix.encoders.message_writer import MessageWriter
from gateway.fix.outbound_port import OutboundPort
from gateway.fix.user_dictionary.decoding import UserRequestDecoder
from gateway.fix.user_dictionary.encoding import UserReportEncoder
from gateway.fix.venue import Venue

_DECODER_CLASSES: dict[str, type[RequestDecoder]] = {"cboe": CboeRequestDecoder, "standard": StandardRequestDecoder}
_ENCODER_CLASSES: dict[str, type[ExecutionReportEncoder]] = {
    "cboe": CboeReportEncoder,
    "standard": StandardReportEncoder,
}


def create_request_decoder(outbound_port: OutboundPort, venue: Venue) -> RequestDecoder:
    dialect = outbound_port.writer.dialect
    default_class = UserRequestDecoder if dialect.user_dictionary else RequestDecoder
    return _DECODER_CLASSES.get(dialect.name, default_class)(outbound_port, venue)


@cache
def get_report_encoder(writer: MessageWriter, venue: Venue) -> ExecutionReportEncoder:
    default_class = UserReportEncoder if writer.dialect.user_dictionary else ExecutionReportEncoder
    return _ENCODER_CLASSES.get(writer.dialect.name, default_class)(writer, venue)
