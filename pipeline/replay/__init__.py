"""File mode: the monitors driven by recorded ticks, with results in a folder."""
