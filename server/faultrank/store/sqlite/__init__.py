"""The store in one SQLite file.

`store` implements the interface, with its longer statements in `rows`. All writes go through the
one thread of `group_commit`, which also keeps the `reserve` for a full disk; each read has a
connection of its own. `file` creates, verifies and copies the file, and `archive` moves models
between a backup and another kind of store.
"""
