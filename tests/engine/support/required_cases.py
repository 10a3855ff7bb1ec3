"""The coverage cases that the reference model records, each grouped under the directed script that targets it."""

_SCOPES = ("root", "EFID", "group")


def _iter_risk_cases(profile):
    yield (
        "generate_sweep_trip_script",
        [
            *(f"trip on {measure}" for measure in ("volume", "notional", "count", "percent")),
            *(f"trip of the {scope}" for scope in _SCOPES),
            *("trip in a window", "trip over the day", "a trip reaches another series"),
            *("trip in the middle of a sweep", "trip once enough has traded"),
            "an order goes on after a trip",
            *["a trip takes away a share of a pool"] * (profile.allocation == "pro-rata"),
        ],
    )
    yield "generate_risk_window_script", ["a window spares a limit"]
    yield "generate_forced_fill_trip_script", ["trip on a forced fill"]
    yield "generate_bulk_message_trip_script", ["trip in a bulk message"]
    yield "generate_queued_order_trip_script", ["trip after the opening cross", "trip in stops", "trip in the close"]
    yield (
        "generate_reroute_script",
        ["routed again when locked", "routed again when crossed", "trip on routing again", "trip in a route"],
    )
    yield (
        "generate_lockout_script",
        [
            *("trip on trips", "trip by the tester", "trip by a counter that was set"),
            *(f"the tester's {action} lifts a trip" for action in ("reset", "remove")),
            *(f"RISK-3 bars the {scope}" for scope in _SCOPES),
            *(f"RISK-4 bars the {scope}" for scope in ("root", "EFID", "custom group")),
            *(["RISK-2 bars the root", "RISK-2 bars the EFID"] if profile.member_lockouts else ["RISK-2 bars a port"]),
            *(f"purge by {scope}" for scope in ("member", "EFID", "root", "custom group")),
            *(f"{letter} lifts RISK-2" for letter in "STFE"),
            *(f"{letter} lifts RISK-3" for letter in "SFG"),
            *(f"{letter} lifts RISK-4" for letter in "STFEC"),
            *(f"{letter} leaves a trip" for letter in "TE"),
        ],
    )
    yield "generate_end_of_day_script", ["a new date lifts a lockout"]


def _iter_protection_cases(profile):
    yield "generate_fat_finger_script", [f"PROT-1 past the {subject}" for subject in ("least", "percentage", "most")]
    yield (
        "generate_fat_finger_script",
        [f"PROT-2 past the {subject}" for subject in ("band", "doubled band", "percentage")],
    )
    yield "generate_market_order_script", ["PROT-4 refuses", "PROT-4 is skipped", "PROT-6 books a market order"]
    yield "generate_market_order_script", ["PROT-6 refuses a buy", "PROT-6 refuses a sell"]
    yield "generate_drill_through_script", ["PROT-5 books a limit order", "PROT-5 books a market order"]
    yield (
        "generate_drill_through_script",
        ["PROT-5 stops an order that may not rest", "PROT-5 cancels a market order that would lock"],
    )
    yield (
        "generate_drill_through_script",
        ["a step", "a step to the limit", "a step to one tick", "a step that changes nothing"],
    )
    yield (
        "generate_drill_through_script",
        ["a step is missed", "a step finds no offer", "a replace keeps its drill-through price"],
    )
    yield (
        "generate_drill_through_script",
        ["a step waits for an auction"] * (profile.step_up_ms > profile.drill_through_ms),
    )
    yield "generate_stop_orders_script", ["stops share a reference", "a stop joins a drill-through"]


def _iter_order_cases(setup):
    profile = setup.profile
    yield "generate_decrement_script", ["d leaves OrderQty", "a replace after d"]
    yield "generate_end_of_day_script", ["DAY-4 takes a lasting order", "DAY-4 spares a lasting order"]
    yield "generate_end_of_day_script", ["a halt cancels"] * profile.halt_cancels
    yield (
        "generate_replaces_script",
        [f"an unchanged {subject} loses its place" for subject in ("order", "quote")] * profile.unchanged_loses_place,
    )
    yield "generate_replaces_script", ["a new stop price keeps its place"] * profile.stop_keeps_place
    yield "generate_replaces_script", ["a new MaxFloor keeps its place"] * profile.max_floor_keeps_place
    if profile.entitlements and setup.classes[0].dpm:
        yield (
            "generate_entitlement_script",
            [f"entitlement {variant}" for variant in ("of 40%", "of 60%", "of 100%", "of the DPM", "by direction")],
        )
    yield "generate_replaces_script", ["a replace reuses its ClOrdID"]
    yield "generate_min_qty_script", ["MinQty is ignored", "MinQty leaves out the away quote"] * profile.local_min_qty
    if profile.step_up_on_request:
        yield (
            "generate_drill_through_script",
            [
                f"Step Up of a {kind} order that says {step_up}"
                for kind in ("route", "book")
                for step_up in (None, True)
            ],
        )


def get_required_cases(setup):
    """Return the name of the directed script for each coverage case."""
    profile = setup.profile
    case_groups = [
        *_iter_risk_cases(profile),
        *(_iter_protection_cases(profile) if profile.drill_through_bands else ()),
        *_iter_order_cases(setup),
    ]
    return {case: script_name for script_name, cases in case_groups for case in cases}
