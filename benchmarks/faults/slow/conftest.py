"""Faults that take a minute or more to show: python -m pytest benchmarks/faults/slow"""

from tests.conftest import broker, java, scheduler

__all__ = ["broker", "java", "scheduler"]
