from estimators.score_factor import ScoreFactor
from tests.estimators.contract import Case

CASES = [
    Case("defaults", ScoreFactor(), order=[2, 0, 3, 1], scales=[100.0, 0.01, 3.0, 1.0]),
    Case(
        "gaussian-auto",
        ScoreFactor(factors="auto", errors="gaussian", ar=False),
        order=[4, 2, 0, 3, 1],
        scales=[100.0, 0.01, 3.0, 1.0, 7.0],
    ),
    Case(
        "groups",
        ScoreFactor(groups={"first": ["s[1-3]"], "second": ["s4", "s5", "s6", "s7"]}),
        order=[4, 2, 6, 0, 5, 3, 1],
        scales=[100.0, 0.01, 3.0, 1.0, 7.0, 0.5, 2.0],
    ),
]
