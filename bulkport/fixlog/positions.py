"""The position of a message: a line number in a log, or a packet number in a capture."""

_PACKET_NUMBER_BITS = 40


class PacketPosition(int):
    """A position that is printed as a packet number, and is compared by delivery order. The checks need a strict order,
    and one packet may hold several messages or arrive out of order."""

    __slots__ = ()

    def __str__(self) -> str:
        return str(get_position_number(self))


def build_packet_position(delivery_index: int, packet_number: int) -> PacketPosition:
    return PacketPosition(delivery_index << _PACKET_NUMBER_BITS | packet_number)


def get_position_number(position: int) -> int:
    """Return the line number or packet number of `position`."""
    return position & ((1 << _PACKET_NUMBER_BITS) - 1)


def format_position(position: int) -> str:
    """Return `position` as "line N" or "packet N"."""
    return f"{'packet' if isinstance(position, PacketPosition) else 'line'} {position}"
