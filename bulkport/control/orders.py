"""Calls for orders, strategies, auctions, auto-response rules and trades."""

from collections.abc import Iterable
from typing import Literal

from bulkport.control.api_client import ApiClient, Json, build_path, omit_none_values
from fixspec.builder.fields import Price, Size
from fixspec.builder.multileg import Leg, normalize_legs


def _build_instrument_body(series: str | Iterable[Leg]) -> Json:
    if isinstance(series, str):
        return {"series": series}
    return {"legs": [{"series": leg.series, "side": leg.side, "ratio": leg.ratio} for leg in normalize_legs(series)]}


class OrderControl(ApiClient):
    def orders(
        self,
        port: str | None = None,
        series: str | None = None,
        state: Literal["open", "all"] = "open",
        exchange: str | None = None,
    ) -> list[Json]:
        """Return the orders that match `port`, `series`, `state` and `exchange`, newest first."""
        return list(
            self._iter_paged_items("/orders", "before", port=port, series=series, state=state, exchange=exchange)
        ) or self._validate_empty_result_filters(port, series)

    def find_order(self, port: str, cl_ord_id: str, timeout: float = 10) -> int:
        """Return the OrderID of the order from `port` that has or had `cl_ord_id`. Wait up to `timeout` seconds for the
        order."""
        __tracebackhide__ = True
        query = {"state": "all", "port": port, "client_id": cl_ord_id}
        matching_orders = self.wait_until(
            lambda: self.request("GET", "/orders", None, **query)["items"], f"order {cl_ord_id}", timeout
        )
        return int(matching_orders[0]["id"])

    def story(self, order_id: int | str) -> Json:
        """Return the order `order_id`, with the order history under the key `events`."""
        return dict(self.request("GET", build_path("orders", order_id)))

    def house_order(
        self,
        side: Literal["buy", "sell"],
        series: str | Iterable[Leg],
        size: Size,
        price: Price | None = None,
        *,
        exchange: str | None = None,
        **terms: str | bool,
    ) -> Json:
        """Enter and return an order on `side` for `size` units of `series` at `price`, owned by the exchange's own
        (house) account. `terms` are additional order attributes. The order is complex if `series` is a list of legs or
        a strategy's symbol. `exchange` defaults to the first."""
        body = omit_none_values(**_build_instrument_body(series), side=side, size=size, price=price, **terms)
        return dict(self.request("POST", "/orders", body, exchange=exchange))

    def house_cross(
        self,
        side: Literal["buy", "sell"],
        series: str | Iterable[Leg],
        size: Size,
        price: Price,
        kind: Literal["aim", "qcc", "sam"] = "aim",
        *,
        exchange: str | None = None,
        **terms: str | bool,
    ) -> Json:
        """Enter a cross of `size` contracts of `series` at `price`, with the exchange's own (house) account on both
        sides, and return the agency order. `side` is the agency order's side, `kind` is the cross mechanism, and
        `terms` are additional attributes of the cross. `exchange` defaults to the first."""
        body = omit_none_values(**_build_instrument_body(series), side=side, size=size, price=price, kind=kind, **terms)
        return dict(self.request("POST", "/crosses", body, exchange=exchange))

    def instruments(self) -> list[Json]:
        """Return the listed stocks, futures and other instruments that are not options, each with its `type`,
        `tick_size` and `lot_size`. The key `series` has the symbol."""
        return list(self._iter_paged_items("/instruments", "after"))

    def strategies(self, series: str | None = None, exchange: str | None = None) -> list[Json]:
        """Return the strategies of `exchange`, by default the first, that have a leg in `series`, or all strategies if
        `series` is None."""
        return list(self._iter_paged_items("/strategies", "after", series=series, exchange=exchange))

    def strategy(self, strategy: str | Iterable[Leg], exchange: str | None = None) -> Json:
        """Return the order book of `strategy`, a symbol or a list of legs. Sides and prices are relative to the
        exchange's definition of the strategy. Create the strategy if it does not exist. `exchange` defaults to the
        first."""
        if not isinstance(strategy, str):
            strategy = str(
                self.request("POST", "/strategies", _build_instrument_body(strategy), exchange=exchange)["strategy"]
            )
        return dict(self.request("GET", build_path("strategies", strategy), exchange=exchange))

    def auctions(self, exchange: str | None = None) -> list[Json]:
        """Return the running auctions of `exchange`, by default the first, oldest first. Freeze the clock to keep an
        auction running."""
        return list(self.request("GET", "/auctions", exchange=exchange))

    def respond(self, auction_id: int | str, price: Price, size: Size | None = None, **terms: str) -> Json:
        """Enter and return a response from the exchange's own (house) account at `price` to the auction `auction_id`.
        `terms` are additional order attributes. `size` defaults to the auction's full size. For a strategy, `price` is
        the net price relative to the exchange's definition of the strategy."""
        body = omit_none_values(price=price, size=size, **terms)
        return dict(self.request("POST", build_path("auctions", auction_id, "responses"), body))

    def fill(self, order_id: int | str, size: Size | None = None, price: Price | None = None) -> int:
        """Fill `size` units of the order `order_id` at `price`, and return the trade id. `size` defaults to the
        open quantity, and `price` to the price at which the order is ranked in the book."""
        order_history = self.request(
            "POST", build_path("orders", order_id, "fill"), omit_none_values(size=size, price=price)
        )
        return int(
            next(event["fill"] for event in reversed(order_history["events"]) if event["kind"] == "filled")["trade_id"]
        )

    def cancel(self, order_id: int | str, text: str | None = None) -> None:
        """Cancel the order `order_id` as an unsolicited cancel, with `text` as the reason."""
        self.request("POST", build_path("orders", order_id, "cancel"), omit_none_values(text=text))

    def reject_next(
        self, text: str, port: str | None = None, count: int = 1, request: str = "order", exchange: str | None = None
    ) -> None:
        """Reject the next `count` orders from `port`, or from any port of `exchange`, by default the first, if `port`
        is None, with `text` as the reason. If `request` is "cancel", reject valid cancels instead."""
        self.request(
            "POST",
            "/orders/reject-next",
            omit_none_values(text=text, port=port, count=count, request=request),
            exchange=exchange,
        )

    def clear_rejects(self, port: str | None = None) -> None:
        """Withdraw what remains of each `reject_next` call for `port`, or of every call if `port` is None."""
        self.request("DELETE", "/orders/reject-next", port=port)

    def add_reply(
        self,
        port: str,
        kind: Literal["fill", "reject", "cancel"],
        *,
        symbol: str | None = None,
        side: Literal["buy", "sell"] | None = None,
        parts: int = 1,
        percent: int = 100,
        delay_ms: int = 0,
        interval_ms: int = 0,
        market_price: Price | None = None,
        text: str | None = None,
    ) -> int:
        """Add an auto-response rule for future orders from `port`, and return the rule's id. `kind` is the action, and
        `symbol` and `side` filter the orders.

        `delay_ms` is the delay before the first fill or the cancel. A fill rule fills `percent` of the order in `parts`
        partial fills, `interval_ms` apart. `market_price` is the fallback fill price of a market order, and `text` is
        the reason in the report."""
        body = omit_none_values(kind=kind, symbol=symbol, side=side, parts=parts, percent=percent, delay_ms=delay_ms)
        body |= omit_none_values(interval_ms=interval_ms, market_price=market_price, text=text)
        return int(self.request("POST", build_path("ports", port, "replies"), body)["id"])

    def replies(self, port: str | None = None) -> list[Json]:
        """Return the auto-response rules of `port`, or of every port if `port` is None."""
        return list(self.request("GET", "/replies" if port is None else build_path("ports", port, "replies")))

    def remove_replies(self, port: str, reply_id: int | None = None) -> None:
        """Remove the auto-response rule `reply_id`, or every rule of `port` if `reply_id` is None, and discard the
        partial fills that those rules have scheduled."""
        self.request("DELETE", build_path("ports", port, "replies", *([] if reply_id is None else [reply_id])))

    def trades(self, series: str | None = None, port: str | None = None, exchange: str | None = None) -> list[Json]:
        """Return the trades that match `series`, `port` and `exchange`, newest first."""
        return list(
            self._iter_paged_items("/trades", "before", series=series, port=port, exchange=exchange)
        ) or self._validate_empty_result_filters(port, series)

    def bust(self, trade_id: int) -> None:
        """Bust (cancel) the trade `trade_id`."""
        self.request("POST", build_path("trades", trade_id, "bust"))

    def correct(self, trade_id: int, size: Size | None = None, price: Price | None = None) -> None:
        """Correct the `size` or the `price` of the trade `trade_id`."""
        self.request("POST", build_path("trades", trade_id, "correct"), omit_none_values(size=size, price=price))
