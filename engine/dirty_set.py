"""The keys of the state that has changed since the journal last read it. Every state change must be recorded here."""


class DirtySet:
    __slots__ = (
        "activity",
        "auctions",
        "auto_responses",
        "batch_cancelled",
        "books",
        "carried",
        "class_count",
        "close_times",
        "earlier_orders",
        "instrument_count",
        "listings",
        "locked_out_ports",
        "open_ports",
        "orders",
        "pending_responses",
        "risk",
        "risk_hits",
        "series_count",
        "strategies",
    )

    def __init__(self) -> None:
        self.orders: set[int] = set()
        self.earlier_orders: set[int] = set()  # moved out of `orders` by `take_recent_orders`, and still dirty
        # These three are lists, which are cheaper to update and store when hundreds of thousands of orders change.
        self.batch_cancelled: list[int] = []
        self.carried: list[int] = []
        self.close_times: list[int] = []  # the times at which every book closed
        self.books: set[str] = set()  # books whose phase or away market changed
        self.activity: set[tuple[str, str]] = set()
        self.auctions: set[int] = set()
        self.strategies: set[str] = set()
        self.open_ports: list[str] = []
        self.locked_out_ports: set[str] = set()  # a port stays here for as long as it has a lockout
        self.risk = False  # True if risk state other than a count has changed
        self.risk_hits: list[tuple[str, int, int]] = []  # (counter name, time, amount)
        self.listings = False
        self.auto_responses = False
        self.pending_responses: set[int] = set()  # order ids
        # How many of the added series, classes and instruments the journal already has.
        self.series_count = self.class_count = self.instrument_count = 0

    def take_recent_orders(self) -> list[int]:
        """Return the ids of the orders that have changed since the last call or `clear`. They remain dirty."""
        order_ids = [*self.orders]
        self.earlier_orders.update(order_ids)
        self.orders.clear()
        return order_ids

    def clear(self, series_count: int, class_count: int, instrument_count: int) -> None:
        """Clear the dirty keys, and store `series_count`, `class_count` and `instrument_count` as the baseline for the
        next delta."""
        self.orders.clear()
        self.earlier_orders.clear()
        if self.books or self.activity or self.auctions or self.strategies or self.open_ports:
            for keys in (self.books, self.activity, self.auctions, self.strategies, self.open_ports):
                keys.clear()
        if self.batch_cancelled or self.carried or self.close_times:
            self.batch_cancelled, self.carried, self.close_times = [], [], []
        if self.risk or self.risk_hits or self.listings:
            self.risk, self.risk_hits, self.listings = False, [], False
        if self.auto_responses or self.pending_responses:
            self.auto_responses, self.pending_responses = False, set()
        self.series_count, self.class_count, self.instrument_count = series_count, class_count, instrument_count
