"""How fast is it, beside its peers?"""

from benchmarks.parts import run_group

if __name__ == "__main__":
    run_group(
        "speed",
        __doc__,
        [
            "score_factor",
            "trend_cycle",
            "common_bubble",
            "throughput",
            "latency",
            "many_monitors",
            "replay",
            "backtest",
            "growth",
        ],
    )
