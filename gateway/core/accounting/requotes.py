"""Measures the time from a jump of an underlying to each quoting EFID's next quote message in that root."""

from typing import NamedTuple

from engine.commands import BulkMessage, CancelQuotes, Command, Disconnected, MassCancel
from engine.series import get_root
from engine.state import State
from engine.venue import HOUSE
from gateway.journal.writer import Journal

_MAX_LISTED_REQUOTES = 1000
_REQUOTE_COMMANDS = (BulkMessage, CancelQuotes, MassCancel, Disconnected)


class Requote(NamedTuple):
    root: str
    move_time: int
    latency: int | None  # in nanoseconds. None while the EFID has not responded


class RequoteTracker:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.pending_moves: dict[str, dict[str, int]] = {}  # the time of the oldest one, by EFID and root
        (self._last_id,) = journal.execute("SELECT coalesce(max(id), 0) FROM requotes").fetchone()

    def record_move(self, state: State, root: str, move_time: int) -> None:
        """Start a measurement at `move_time` for each EFID that has a quote in `root` and no running measurement."""
        symbols = state.series_by_root.get(root, [root])
        for account in state.accounts.values():
            if not account.quotes or account.member == HOUSE.name:
                continue
            for efid in (efid for efid, member in state.member_by_efid.items() if member == account.member):
                if any((symbol, efid, is_bid) in account.quotes for symbol in symbols for is_bid in (True, False)):
                    self.pending_moves.setdefault(efid, {}).setdefault(root, move_time)

    def record_command(self, state: State, command: Command) -> None:
        """End the measurements that `command` responds to. A disconnection discards them."""
        if not isinstance(command, _REQUOTE_COMMANDS) or (account := state.accounts.get(command.port)) is None:
            return
        if isinstance(command, Disconnected):
            if account.port.bulk or account.quotes:
                self.pending_moves.pop(account.port.efid, None)
            return
        if isinstance(command, BulkMessage):
            efids = [command.efid or account.port.efid]
        else:
            efids = [command.efid] if command.efid else list(self.pending_moves)
        for efid in efids:
            if (move_times := self.pending_moves.get(efid)) and state.member_by_efid.get(efid) == account.member:
                for root in move_times.keys() & (_list_roots(command) or move_times.keys()):
                    move_time, self._last_id = move_times.pop(root), self._last_id + 1
                    self._journal.add_requote(self._last_id, efid, root, move_time, max(0, command.time - move_time))
                if not move_times:
                    del self.pending_moves[efid]

    def list_requotes(self, efid: str) -> list[Requote]:
        """Return the latest measurements of `efid`, including the running ones, oldest first."""
        sql = "SELECT root, move_time, latency FROM requotes WHERE efid = ? ORDER BY id DESC LIMIT ?"
        requotes = [Requote(*row) for row in self._journal.execute(sql, efid, _MAX_LISTED_REQUOTES)]
        requotes += [Requote(root, move_time, None) for root, move_time in self.pending_moves.get(efid, {}).items()]
        return sorted(requotes, key=lambda requote: requote.move_time)


def _list_roots(command: BulkMessage | CancelQuotes | MassCancel) -> list[str]:
    """Return the roots that `command` names. A cancel that names none applies to every root."""
    if isinstance(command, BulkMessage):
        return [*map(get_root, command.list_symbols())]
    if isinstance(command, CancelQuotes):
        return [*map(get_root, command.symbols or ()), *(command.roots or ())]
    return [get_root(name) for name in (command.root, command.symbol) if name]
