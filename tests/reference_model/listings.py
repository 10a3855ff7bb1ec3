"""Class states, delistings, corporate actions and the end of day. A delisted series acts as an expired one."""

from msgspec.structs import replace

from tests.reference_model import trading_day
from tests.reference_model.market import Series
from tests.reference_model.risk import start_new_day


def _list_class_series(model, root):
    return [series for _, series in sorted(model.series.items()) if series.root == root and not series.expired]


def _list_strategies(model, changing):
    return [strategy for strategy in model.strategies.values() if set(strategy.parts) & set(changing)]


def set_class_state(model, command):
    changing = _list_class_series(model, command.root)
    model.events += [["StateChanged", series.symbol, command.state] for series in changing]
    if command.state != "open":
        trading_day.end_paired_auctions(model, changing, command.state)
    for series in changing:
        trading_day.set_state(model, series, command.state)
    trading_day.cancel_complex_orders(model, _list_strategies(model, changing), command.state)


def _remove_series(model, removed, rule):
    model.events += [["StateChanged", series.symbol, "closed"] for series in removed]
    trading_day.end_paired_auctions(model, removed, "delisting")
    for series in removed:
        trading_day.end_auctions(model, series)
        series.expired = True
    for order in model.list_live_orders():
        if order.series.expired:
            model.cancel_order(order, rule)


def delist_series(model, command):
    _remove_series(model, [model.series[command.symbol]], "DAY-6")


def adjust_class(model, command):
    root, new_root = command.root, command.new_root
    moving = _list_class_series(model, root)
    _remove_series(model, moving, "DAY-7")
    for series in moving:
        symbol = new_root + series.symbol.removeprefix(root)
        model.series[symbol] = Series(symbol, series.increments, series.state, series.queued)
        model.events.append(["StateChanged", symbol, series.state])
    model.series, model.dpms[new_root] = dict(sorted(model.series.items())), model.dpms[root]
    for member in set(model.members.values()):
        names = [new_root + name.removeprefix(root) for name in member.appointments if root in (name, name[:-15])]
        model.members |= dict.fromkeys(member.efids, replace(member, appointments=(*member.appointments, *names)))
    model.events.append(["ClassAdjusted", root, new_root])


def end_day(model, command):
    trading_day.set_states(model, None, "closed")
    start_new_day(model)
    trading_day.remove_daily_strategies(model)
