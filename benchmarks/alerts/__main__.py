"""Are the alerts worth acting on?"""

from benchmarks.parts import run_group

if __name__ == "__main__":
    run_group(
        "alerts", __doc__, ["history", "inputs", "explosive", "detectors", "thresholds", "markets"]
    )
