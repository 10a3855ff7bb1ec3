"""Mass cancel, purge and cancel on disconnect: RISK-1, RISK-2, RISK-4 and DAY-4."""

from tests.reference_model.resting_orders import reprice_all_series
from tests.reference_model.risk import Lockout, add_lockout


def cancel_orders(model, orders, rule):
    for order in sorted(orders, key=lambda order: order.creation_number):
        model.record_case(*[f"{rule} cancels a complex order"] * bool(order.legs))
        model.cancel_order(order, rule)
    reprice_all_series(model)


def handle_mass_cancel(model, command):
    port = model.ports[command.port]
    if command.lockout and not (command.by_efid or port.purge) and model.profile.lockout_needs_efid:
        model.events.append(["Refused", (command.port, "", 1), 0, "RISK-2"])
        return
    efids = (command.efid or port.efid,) if command.by_efid else model.members[port.efid].efids
    includes_quotes = model.profile.mass_cancel_quotes or command.includes_quotes
    rule = "RISK-4" if port.purge else "RISK-1"
    orders = [
        order
        for order in model.list_live_orders()
        if (command.spreads if order.legs else command.orders)
        and not order.cross
        and order.efid in efids
        and (port.purge or (order.port == command.port and (includes_quotes or not order.quote)))
        and command.root in (None, order.series.root)
        and command.symbol in (None, order.series.symbol)
        and command.side in (None, order.side * order.orientation)
        and (not command.groups or order.group in command.groups)
        and not (command.keeps_multi_day and order.is_multi_day)
    ]
    if port.purge and orders:
        scope = (
            "custom group" if command.groups else "root" if command.root else "EFID" if command.by_efid else "member"
        )
        model.record_case(f"purge by {scope}")
    if command.lockout and (port.purge or model.profile.member_lockouts):
        for efid in efids:
            for group in command.groups or [None]:
                add_lockout(model, Lockout("RISK-4" if port.purge else "RISK-2", (efid,), command.root, group))
    elif command.lockout:
        add_lockout(model, Lockout("RISK-2", efids if command.by_efid else (), command.root, port=command.port))
    cancel_orders(model, orders, rule)
    model.events += [["MassCancelled", len(orders)]] * command.acknowledge


def handle_disconnect(model, command):
    port = model.ports[command.port]
    port_orders = [order for order in model.list_live_orders() if order.port == command.port and not order.cross]
    if port.cancel_on_disconnect:
        multi_day_orders = [order for order in port_orders if order.is_multi_day and port.cancels_multi_day]
        cancelled_orders = [
            order for order in multi_day_orders if all(series.state != "closed" for series in order.series.parts)
        ]
        model.record_case(
            *(
                f"DAY-4 {'takes' if order in cancelled_orders else 'spares'} a lasting order"
                for order in multi_day_orders
            )
        )
        cancel_orders(model, cancelled_orders + [order for order in port_orders if not order.is_multi_day], "DAY-4")
    elif port.open:
        cancel_orders(model, [order for order in port_orders if order.quote], "DAY-4")
