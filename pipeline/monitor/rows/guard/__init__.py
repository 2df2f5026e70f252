"""Holds bad ticks out of the rows, and splices series that jump. See docs/markets.md."""
