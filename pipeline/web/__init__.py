"""What a run shows over HTTP (the page, metrics and probes), and the same charts as a report."""
