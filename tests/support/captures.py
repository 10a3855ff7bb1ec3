"""Builds packet captures byte by byte, without the library that reads them."""

import ipaddress
import struct
from typing import NamedTuple

FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10
ETHERNET, NULL, RAW, LOOP, COOKED, COOKED2 = 1, 0, 101, 108, 113, 276
START_TIME_NS = 1_800_000_000 * 10**9


class Segment(NamedTuple):
    source: tuple[str, int]
    destination: tuple[str, int]
    seq: int
    ack: int
    flags: int
    payload: bytes = b""


class Connection:
    """Numbers the segments of one TCP connection."""

    def __init__(self, client=("10.0.0.1", 40000), server=("10.0.0.2", 9878), initial_seqs=(1000, 500_000)):
        self.endpoints, self.seqs = (client, server), list(initial_seqs)

    def build_segment(self, side, payload=b"", flags=ACK):
        endpoints = self.endpoints[side], self.endpoints[1 - side]
        segment = Segment(*endpoints, self.seqs[side], self.seqs[1 - side] if flags & ACK else 0, flags, payload)
        self.seqs[side] += len(payload) + bool(flags & (SYN | FIN))
        return segment

    def build_handshake(self):
        return [self.build_segment(0, flags=SYN), self.build_segment(1, flags=SYN | ACK), self.build_segment(0)]

    def build_close(self):
        return [self.build_segment(0, flags=FIN | ACK), self.build_segment(1, flags=FIN | ACK), self.build_segment(0)]

    def build_data(self, frames, max_size=1460, client_comp_id="CUST"):
        """Return the segments of `frames`, each of which starts a segment and is cut every `max_size` bytes."""
        return [
            self.build_segment(
                f"\x0149={client_comp_id}\x01" not in frame, frame[start : start + max_size].encode("latin-1")
            )
            for frame in frames
            for start in range(0, len(frame), max_size)
        ]

    def build_conversation(self, frames, max_size=1460):
        return [*self.build_handshake(), *self.build_data(frames, max_size), *self.build_close()]


def encode_packet(segment, link_type=ETHERNET, vlan_ethertypes=()):
    source, destination = (ipaddress.ip_address(address).packed for address, _ in segment[:2])
    numbers = (segment.source[1], segment.destination[1], segment.seq % 2**32, segment.ack % 2**32)
    data = struct.pack(">HHIIBBHI", *numbers, 0x50, segment.flags, 65535, 0) + segment.payload
    if len(source) == 4:
        ethertype, family, header = 0x0800, 2, struct.pack(">BBHIBBH", 0x45, 0, 20 + len(data), 0, 64, 6, 0)
    else:
        ethertype, family, header = 0x86DD, 30, struct.pack(">IHBB", 6 << 28, len(data), 6, 64)
    data = header + source + destination + data
    for vlan_ethertype in reversed(vlan_ethertypes):
        ethertype, data = vlan_ethertype, struct.pack(">HH", 100, ethertype) + data
    return {
        ETHERNET: (bytes(12) + ethertype.to_bytes(2) + data).ljust(60, b"\0"),
        NULL: family.to_bytes(4, "little") + data,
        LOOP: family.to_bytes(4) + data,
        COOKED: bytes(14) + ethertype.to_bytes(2) + data,
        COOKED2: ethertype.to_bytes(2) + bytes(18) + data,
    }.get(link_type, data)


def encode_pcap(
    segments, link_type=ETHERNET, byte_order="<", tick_ns=1000, snap_length=2**18, step_ns=10**6, **options
):
    """Return a pcap file of `segments`, which are `step_ns` apart. `options` are those of `encode_packet`."""
    magic = 0xA1B23C4D if tick_ns == 1 else 0xA1B2C3D4
    records = [struct.pack(f"{byte_order}IHHiIII", magic, 2, 4, 0, 0, snap_length, link_type)]
    for index, segment in enumerate(segments):
        packet = segment if isinstance(segment, bytes) else encode_packet(segment, link_type, **options)
        seconds, fraction_ns = divmod(START_TIME_NS + index * step_ns, 10**9)
        sizes = min(len(packet), snap_length), len(packet)
        records.append(struct.pack(f"{byte_order}IIII", seconds, fraction_ns // tick_ns, *sizes) + packet[:snap_length])
    return b"".join(records)


def encode_pcapng(segments, interfaces=((ETHERNET, 6),), byte_order="<", step_ns=10**6):
    """Return a pcapng section in which `segments` take turns on `interfaces`, each a link type and the number of
    decimal places of its times."""

    def encode_block(block_type, layout, *values, data=b""):
        body = struct.pack(byte_order + layout, *values) + data + bytes(-len(data) % 4)
        size = struct.pack(f"{byte_order}I", len(body) + 12)
        return struct.pack(f"{byte_order}I", block_type) + size + body + size

    blocks = [encode_block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1), encode_block(4, "I", 0)]
    blocks += [encode_block(1, "HHIHHB3xI", link_type, 0, 0, 9, 1, digits, 0) for link_type, digits in interfaces]
    for index, segment in enumerate(segments):
        link_type, digits = interfaces[interface := index % len(interfaces)]
        packet, ticks = encode_packet(segment, link_type), (START_TIME_NS + index * step_ns) // 10 ** (9 - digits)
        blocks.append(encode_block(6, "5I", interface, *divmod(ticks, 2**32), len(packet), len(packet), data=packet))
    return b"".join(blocks)
