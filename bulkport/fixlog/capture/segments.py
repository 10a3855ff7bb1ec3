"""Decode the link, IP, TCP and UDP layers of packets."""

import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import dpkt
from dpkt import ethernet, gre, ip, ip6, sll, sll2, tcp, udp

from bulkport.fixlog.capture.packets import Packet
from bulkport.fixlog.capture.summary import CaptureSummary

Endpoint = tuple[bytes, int]  # IP address and port
_VXLAN_PORT, _VXLAN_HEADER_SIZE = 4789, 8
_UDP_HEADER_SIZE = 8
_MAX_LAYERS = 12
_ENCAPSULATING_LAYERS = (ethernet.Ethernet, ip.IP, ip6.IP6, gre.GRE)
# dpkt raises all of these for a malformed packet.
_DECODE_ERRORS = (dpkt.Error, struct.error, AttributeError, IndexError, RecursionError, ValueError)


class Segment(NamedTuple):
    packet_number: int
    time_ns: int
    source: Endpoint
    destination: Endpoint
    seq: int
    ack: int
    flags: int
    payload: bytes
    size: int  # of the payload as it was sent, which exceeds len(payload) if the snap length cut it


class Datagram(NamedTuple):
    packet_number: int
    source: Endpoint
    destination: Endpoint
    payload: bytes
    size: int  # as in Segment


def _decode_ip(data: bytes) -> Any:
    return ip6.IP6(data) if data[0] >> 4 == 6 else ip.IP(data)


def _decode_cooked(header_class: Any, data: bytes) -> Any:
    """Return the network layer of the Linux cooked packet `data`, whose header is of `header_class`. dpkt decodes VLAN
    tags only in Ethernet."""
    header = header_class(data)
    if isinstance(header.data, bytes):
        return ethernet.Ethernet(bytes(12) + header.ethtype.to_bytes(2) + header.data)
    return header.data


_DECODER_BY_LINK_TYPE: dict[int, Callable[[bytes], Any]] = {
    1: ethernet.Ethernet,
    **dict.fromkeys((0, 108), lambda data: _decode_ip(data[4:])),  # loopback, after the address family
    **dict.fromkeys((12, 14, 101, 228, 229), _decode_ip),  # raw IP
    113: lambda data: _decode_cooked(sll.SLL, data),
    276: lambda data: _decode_cooked(sll2.SLL2, data),
}


def _build_segment(packet: Packet, network: Any, transport: Any) -> Segment:
    size = len(transport.data)
    if packet.omitted_size:  # the omitted bytes may be only link-layer padding
        if isinstance(network, ip.IP):
            stated_size = network.len and network.len - 4 * network.hl
        else:
            stated_size = network.plen and network.plen - sum(header.length for header in network.all_extension_headers)
        # With segmentation offload, the IP header states no length.
        size = max(size, stated_size - 4 * transport.off) if stated_size else size + packet.omitted_size
    endpoints = (network.src, transport.sport), (network.dst, transport.dport)
    return Segment(
        packet.number, packet.time_ns, *endpoints, transport.seq, transport.ack, transport.flags, transport.data, size
    )


def _decode_segment(packet: Packet) -> Segment | Datagram | None:
    """Return the TCP segment or the UDP datagram in `packet`, inside any tunnel, or None if it has neither."""
    layer = _DECODER_BY_LINK_TYPE[packet.link_type](packet.data)
    for _ in range(_MAX_LAYERS):
        if isinstance(layer, udp.UDP) and layer.dport == _VXLAN_PORT:
            layer = ethernet.Ethernet(layer.data[_VXLAN_HEADER_SIZE:])
        if not isinstance(layer, _ENCAPSULATING_LAYERS):
            break
        if isinstance(layer.data, tcp.TCP):
            return _build_segment(packet, layer, layer.data)
        if isinstance(transport := layer.data, udp.UDP) and transport.dport != _VXLAN_PORT:
            endpoints = (layer.src, transport.sport), (layer.dst, transport.dport)
            return Datagram(packet.number, *endpoints, transport.data, transport.ulen - _UDP_HEADER_SIZE)
        layer = layer.data
    return None


def iter_segments(packets: Iterable[Packet], summary: CaptureSummary) -> Iterator[Segment | Datagram]:
    """Yield the TCP segments and UDP datagrams in `packets`, and count in `summary` what cannot be decoded. A malformed
    packet is skipped: if it was part of a FIX connection, the sequence numbers reveal a gap."""
    for packet in packets:
        if packet.link_type not in _DECODER_BY_LINK_TYPE:
            summary.unsupported_link_types.add(packet.link_type)
            continue
        try:
            segment = _decode_segment(packet)
        except _DECODE_ERRORS:
            continue
        if segment:
            summary.shortened_packet_count += type(segment) is Segment and segment.size > len(segment.payload)
            yield segment
