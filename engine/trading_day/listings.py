"""DAY-5 to DAY-7: the commands that change a whole class, or remove series from the listings. An invalid command raises
InvalidCommandError before it changes any state."""

from copy import copy

from msgspec.structs import replace

from engine.book import Book
from engine.commands import AdjustClass, DelistSeries, InvalidCommandError, SetClassState
from engine.complex.strategies import remove_strategies
from engine.events import ClassAdjusted, Reason, StateChanged
from engine.series import ROOT_PATTERN, get_expiry, get_root, replace_root
from engine.state import State
from engine.trading_day.listing_changes import ListingChanges
from engine.trading_day.transitions import end_trading, list_strategies, set_book_states


def is_class_listed(state: State, root: str) -> bool:
    """Return True if `root` is a class, unless a corporate action has left it without series."""
    return root in state.classes and (
        root in state.series_by_root or root not in state.listings.previous_roots.values()
    )


def _list_class_books(state: State, root: str) -> list[Book]:
    """Return the books of the unexpired series of the class `root`, in symbol order."""
    if not is_class_listed(state, root):
        raise InvalidCommandError("class", f"class {root[:40]} is not listed")
    symbols = sorted(symbol for symbol in state.series_by_root.get(root, ()) if get_expiry(symbol) >= state.today)
    return [book for symbol in symbols if (book := state.get_book(symbol))]


def set_class_state(state: State, command: SetClassState) -> None:
    """DAY-5: set every series of the class `command.root`, and any that it lists later, to `command.state`."""
    set_book_states(state, _list_class_books(state, command.root), command.state)
    phase = state.listings.class_phases.setdefault(command.root, copy(state.phase))
    phase.set_state(command.state, state.now)
    phase.opening_due &= command.state != "open"
    state.dirty.listings = True


def _unregister_symbols(state: State, symbols: set[str]) -> None:
    for symbol in symbols:
        state.listed_series.pop(symbol, None)
        state.instruments.pop(symbol, None)
    for root in state.series_by_root.keys() & map(get_root, symbols):
        state.series_by_root[root] = [symbol for symbol in state.series_by_root[root] if symbol not in symbols]
        if not state.series_by_root[root]:
            del state.series_by_root[root]


def _delist_books(state: State, books: list[Book], reason: Reason) -> None:
    """Cancel the orders of `books` and of their strategies with `reason`, and remove them from the listings."""
    end_trading(state, books, reason)
    remove_strategies(state, set(list_strategies(books)))
    for book in books:
        state.listings.delisted[book.symbol] = book.instrument
        del state.books[book.symbol]
    symbols = {book.symbol for book in books}
    _unregister_symbols(state, symbols)
    for symbol in symbols & state.linked_books.keys():
        state.link_books(symbol)
    state.changed_symbols |= symbols
    state.books_to_rematch.difference_update(books)
    state.symbols_to_reprice -= symbols
    state.dirty.books -= symbols
    state.dirty.listings = True


def delist_series(state: State, command: DelistSeries) -> None:
    """DAY-6: cancel every order and quote in the series or instrument `command.symbol`, and delist it."""
    if not (state.is_listed(command.symbol) and (book := state.get_book(command.symbol))):
        raise InvalidCommandError("series", f"series {command.symbol[:40]} is not listed")
    _delist_books(state, [book], Reason("A", f"{book.name} was delisted", "DAY-6"))


def relist_series(state: State, symbol: str) -> None:
    """DAY-6: list the delisted series or instrument `symbol` again, with an empty book."""
    if instrument := state.listings.delisted.pop(symbol):
        state.instruments[symbol] = instrument
    else:
        state.register_series([symbol])
    book = state.get_book(symbol)
    assert book is not None
    state.dirty.listings = True
    state.events.append(StateChanged(symbol, book.phase.state))


def _copy_appointments(state: State, root: str, new_root: str) -> None:
    """Extend each appointment in the class or a series of `root` to its counterpart in `new_root`."""
    for names in (*state.obligations.classes.values(), *state.obligations.appointments.values()):
        names |= {new_root + name.removeprefix(root) for name in names if get_root(name) == root}


def validate_new_root(state: State, new_root: str) -> None:
    """DAY-7: raise InvalidCommandError if no class of `state` can move to `new_root`."""
    if not ROOT_PATTERN.fullmatch(new_root):
        raise InvalidCommandError("root", "the new root should be 1 to 6 capital letters or digits, such as XYZ1")
    if new_root in state.classes or state.is_listed(new_root):
        raise InvalidCommandError("root", f"{new_root} is in use; the new root must be new to the exchange [DAY-7]")


def adjust_class(state: State, command: AdjustClass) -> None:
    """DAY-7: delist the unexpired series of `command.root`, and list each under `command.new_root` in the same trading
    state."""
    validate_new_root(state, command.new_root)
    root, new_root, listings = command.root, command.new_root, state.listings
    books = _list_class_books(state, root)
    _delist_books(state, books, Reason("A", f"a corporate action changed root {root} to {new_root}", "DAY-7"))
    state.classes[new_root] = replace(state.classes[root], root=new_root)
    state.added_classes.append(state.classes[new_root])
    listings.previous_roots[new_root] = root
    _copy_appointments(state, root, new_root)
    if root in listings.class_phases:
        listings.class_phases[new_root] = copy(listings.class_phases[root])
    new_symbols = {book.symbol: replace_root(book.symbol, new_root) for book in books}
    for book in books:
        new_book = state.list_series(new_symbols[book.symbol])
        new_book.phase.state, new_book.phase.opening_due = book.phase.state, book.phase.opening_due
        state.events.append(StateChanged(new_book.symbol, new_book.phase.state))
    state.events.append(ClassAdjusted(root, new_root, new_symbols))


def restore_listings(state: State, listings: ListingChanges) -> None:
    """Apply the stored `listings` to `state`, which has every configured and added series and no book yet."""
    state.listings = listings
    _unregister_symbols(state, set(listings.delisted))
    for new_root, root in listings.previous_roots.items():
        _copy_appointments(state, root, new_root)
