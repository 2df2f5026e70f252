"""The running system: config, monitors, refits, alerts and the command line."""
