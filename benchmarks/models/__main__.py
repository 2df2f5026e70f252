"""Do the models match their papers, and stay steady across refits?"""

from benchmarks.parts import run_group

if __name__ == "__main__":
    run_group(
        "models",
        __doc__,
        [
            "common_bubble",
            "common_trend",
            "multilevel_factor",
            "score_factor",
            "trend_cycle",
            "refit_jumps",
        ],
    )
