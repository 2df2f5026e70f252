"""A monitor as a pure state machine: no I/O and no clock. Start reading at `monitor.py`."""
