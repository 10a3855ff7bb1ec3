"""A faster attribute store for the structs on the order and quote paths."""

from msgspec import Struct


def enable_slot_stores[S: type[Struct]](struct_type: S) -> S:
    """Make CPython specialize the attribute stores of `struct_type`, which are then three times as fast, and return the
    type. It must be mutable and have gc=False, because msgspec's own __setattr__ only adds tracking by the garbage
    collector. __delattr__ shares the type slot, so both are replaced."""
    config = struct_type.__struct_config__
    assert not (config.gc or config.frozen)
    for method_name in ("__setattr__", "__delattr__"):
        setattr(struct_type, method_name, getattr(object, method_name))
    return struct_type
