"""Monitors inside a Python program: no Kafka, no Dask and no command."""
