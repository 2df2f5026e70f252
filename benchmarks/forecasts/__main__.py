"""Do the forecasts beat the plain rules and the usual tools?"""

from benchmarks.parts import run_group

if __name__ == "__main__":
    run_group("forecasts", __doc__, ["scorecard", "against_peers"])
