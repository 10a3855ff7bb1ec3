"""The PITCH depth feed: its messages, its UDP channels, its spin server and its gap request proxy."""
