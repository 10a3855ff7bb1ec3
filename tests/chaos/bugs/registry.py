"""The registry of planted bugs."""

from collections import namedtuple

Bug = namedtuple("Bug", "name subject event_count description classes")
BUGS = {}


def register_bug(name, subject, class_key, event_count):
    """Registers a subclass under `class_key` of DEFAULT_CLASSES. The first line of its docstring is the description.

    `event_count` is the number of events, besides the order or quote itself, that the bug needs to be observable.
    """

    def register_class(subclass):
        if name in BUGS:
            raise ValueError(f"bug name {name!r} is already registered")
        BUGS[name] = Bug(name, subject, event_count, subclass.__doc__.splitlines()[0], {class_key: subclass})
        return subclass

    return register_class
