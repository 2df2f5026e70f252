"""What every model shares: the interface, input checks and serialisation."""
