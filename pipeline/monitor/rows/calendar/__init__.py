"""Which rows will come, and which ticks are out of hours. See docs/markets.md."""
