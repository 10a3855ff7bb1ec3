"""Construction of a new order, with its port's defaults."""

from tests.reference_model.market import ModelOrder


def build_order(model, command, series):
    port = model.ports[command.port]
    routing = "post" if model.profile.bulk_port_limits else "book"
    routing = "book" if command.auction else routing if port.bulk else "book" if command.all_or_none else "route"
    order = ModelOrder(
        *(
            next(model.priority_counter),
            command.port,
            command.client_id,
            series,
            command.side,
            command.size,
            command.limit,
            command.efid or port.efid,
        ),
        *(
            command.capacity or port.capacity,
            command.routing or routing,
            command.lock or port.lock or model.profile.order_lock,
        ),
        *(
            command.prevent_match or port.prevent_match,
            command.improving,
            False,
            command.time_in_force or "day",
            command.expires,
            command.stop,
        ),
        *(command.min_size, command.max_floor, command.all_or_none, command.sweep, command.auction),
        **{name: getattr(command, name) for name in ("group", "directed_to", "step_up", "reroute")},
    )
    if order.min_size and model.profile.local_min_qty and order.time_in_force != "ioc":
        model.record_case("MinQty is ignored")
        order.min_size = None
    return order
