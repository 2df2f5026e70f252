"""Kafka mode: the route loop and the monitor loop, side by side in one process."""
