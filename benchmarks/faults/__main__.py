"""Do results survive kills, outages and months of running?"""

from benchmarks.parts import run_group

if __name__ == "__main__":
    run_group(
        "faults",
        __doc__,
        ["long_run", "broker_outage", "soak", "file_kills"],
        tests="benchmarks/faults/slow",
    )
