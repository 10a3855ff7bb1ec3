"""The calendar, series state changes, timers and the opening cross."""
