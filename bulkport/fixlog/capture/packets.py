"""Read the packets of a pcap or pcapng stream.

dpkt parses the headers and blocks. Its readers are not used: they apply the first interface's link type and time unit
to every packet, allocate whatever length a corrupt file states, and do not report a truncated file."""

import struct
from collections.abc import Iterator
from io import BufferedIOBase
from typing import Any, NamedTuple

import dpkt
from dpkt import pcap, pcapng

from bulkport.fixlog.capture.summary import CaptureSummary
from fixspec.shared.text_file import InputError

_MAX_RECORD_SIZE = 16 * 2**20
_MAX_INTERFACES = 65_536
_NANOSECONDS = 10**9
_LINK_TYPE_MASK = 0xFFFF  # the higher bits give the length of the frame check sequence
_BLOCK_HEAD_SIZE = 12  # type, length, and in a section header the byte order magic
_BINARY_RESOLUTION_FLAG = 0x80
_BYTE_ORDER_BY_MAGIC = {pcapng.BYTE_ORDER_MAGIC.to_bytes(4): ">", pcapng.BYTE_ORDER_MAGIC_LE.to_bytes(4): "<"}
_BLOCK_CLASSES = {
    (">", pcapng.PCAPNG_BT_IDB): pcapng.InterfaceDescriptionBlock,
    ("<", pcapng.PCAPNG_BT_IDB): pcapng.InterfaceDescriptionBlockLE,
    (">", pcapng.PCAPNG_BT_EPB): pcapng.EnhancedPacketBlock,
    ("<", pcapng.PCAPNG_BT_EPB): pcapng.EnhancedPacketBlockLE,
    (">", pcapng.PCAPNG_BT_PB): pcapng.PacketBlock,
    ("<", pcapng.PCAPNG_BT_PB): pcapng.PacketBlockLE,
}


class Packet(NamedTuple):
    number: int  # from 1, as Wireshark counts
    time_ns: int  # since the Unix epoch, or 0 if the capture gives none
    link_type: int
    data: bytes
    omitted_size: int  # of the bytes beyond the snap length


class _Interface(NamedTuple):
    link_type: int
    ticks_per_second: int
    offset_seconds: int


def _parse_interface(block: Any, byte_order: str) -> _Interface:
    options = {option.code: option.data for option in block.opts}
    (resolution,) = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\x06")
    (offset_seconds,) = struct.unpack(f"{byte_order}q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    base = 2 if resolution & _BINARY_RESOLUTION_FLAG else 10
    return _Interface(block.linktype, base ** (resolution & ~_BINARY_RESOLUTION_FLAG), offset_seconds)


class _TruncatedFileError(Exception):
    pass


class PacketReader:
    def __init__(self, capture_name: str, stream: BufferedIOBase, summary: CaptureSummary) -> None:
        self._name, self._stream, self._summary = capture_name, stream, summary

    def iter_packets(self) -> Iterator[Packet]:
        """Yield each complete packet. Raise InputError if the file is corrupt."""
        try:
            magic = self._read_exactly(4)
            is_pcapng = int.from_bytes(magic) == pcapng.PCAPNG_BT_SHB
            yield from self._iter_pcapng_packets(magic) if is_pcapng else self._iter_pcap_packets(magic)
        except _TruncatedFileError:
            self._summary.is_file_truncated = True
        except (dpkt.UnpackError, struct.error, ValueError) as error:
            location = f"after packet {self._summary.packet_count}"
            raise InputError(f"{self._name}: the capture is corrupt {location}: {error}") from None

    def _read_exactly(self, size: int, allow_end: bool = False) -> bytes:
        """Return the next `size` bytes, or no bytes if `allow_end` is True and the file ends here."""
        if not 0 <= size <= _MAX_RECORD_SIZE:
            raise ValueError(f"a record's length should be at most {_MAX_RECORD_SIZE:,} bytes, and cover its header")
        data = self._stream.read(size)
        if len(data) < size and (data or not allow_end):
            raise _TruncatedFileError
        return data

    def _build_packet(self, time_ns: int, link_type: int, data: bytes, original_size: int) -> Packet:
        self._summary.packet_count += 1
        return Packet(self._summary.packet_count, time_ns, link_type, data, max(0, original_size - len(data)))

    def _iter_pcap_packets(self, magic: bytes) -> Iterator[Packet]:
        header_class = pcap.MAGIC_TO_PKT_HDR[int.from_bytes(magic)]
        file_header_class = pcap.LEFileHdr if header_class.__hdr_fmt__.startswith("<") else pcap.FileHdr
        file_header = file_header_class(magic + self._read_exactly(file_header_class.__hdr_len__ - len(magic)))
        tick_ns, link_type = 1 if file_header.magic == pcap.TCPDUMP_MAGIC_NANO else 1000, file_header.linktype
        while header_bytes := self._read_exactly(header_class.__hdr_len__, allow_end=True):
            header = header_class(header_bytes)
            time_ns = header.tv_sec * _NANOSECONDS + header.tv_usec * tick_ns
            yield self._build_packet(
                time_ns, link_type & _LINK_TYPE_MASK, self._read_exactly(header.caplen), header.len
            )

    def _iter_pcapng_packets(self, magic: bytes) -> Iterator[Packet]:
        interfaces: list[_Interface] = []
        head, byte_order = magic + self._read_exactly(_BLOCK_HEAD_SIZE - len(magic)), ""

        def get_interface(index: int) -> _Interface:
            if index >= len(interfaces):
                raise ValueError(f"interface {index} is not described")
            return interfaces[index]

        while head:
            if head.startswith(magic):  # each section has its own byte order and interfaces
                if not (byte_order := _BYTE_ORDER_BY_MAGIC.get(head[8:], "")):
                    raise ValueError("a section header has no byte order magic")
                interfaces.clear()
            block_type, size, first_word = struct.unpack(f"{byte_order}III", head)
            data = head + self._read_exactly(size - _BLOCK_HEAD_SIZE)
            if data[-4:] != head[4:8]:
                raise ValueError("a block's two length fields differ")
            if block_type == pcapng.PCAPNG_BT_SPB:
                packet_data = data[_BLOCK_HEAD_SIZE:-4][:first_word]
                yield self._build_packet(0, get_interface(0).link_type, packet_data, first_word)
            elif block_type == pcapng.PCAPNG_BT_IDB:
                if len(interfaces) == _MAX_INTERFACES:
                    raise ValueError(f"a section has more than {_MAX_INTERFACES:,} interfaces")
                interfaces.append(_parse_interface(_BLOCK_CLASSES[byte_order, block_type](data), byte_order))
            elif block_class := _BLOCK_CLASSES.get((byte_order, block_type)):
                block = block_class()
                block.unpack_hdr(data)  # the options are not needed, and dpkt rejects a comment that is not UTF-8
                link_type, ticks_per_second, offset_seconds = get_interface(block.iface_id)
                time_ns = (block.ts_high << 32 | block.ts_low) * _NANOSECONDS // ticks_per_second
                packet_data = data[block.__hdr_len__ - 4 : -4][: block.caplen]
                yield self._build_packet(time_ns + offset_seconds * _NANOSECONDS, link_type, packet_data, block.pkt_len)
            head = self._read_exactly(_BLOCK_HEAD_SIZE, allow_end=True)
