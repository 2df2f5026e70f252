from estimators import TrendCycle
from tests.estimators.contract import Case

CASES = [
    Case(
        "defaults",
        TrendCycle(),
        order=[4, 2, 7, 0, 5, 3, 6, 1],
        scales=[100.0, 0.01, -3.0, 1.0, 7.0, 0.5, 1e6, 1e-6],
    ),
    Case(
        "singular",
        TrendCycle(factors=3, shocks=2, trends=1, stationary=["s[12]"], same_common=[["s1", "s2"]]),
        order=[4, 2, 8, 7, 0, 5, 9, 3, 6, 1],
        scales=[50.0, 50.0, 3.0, 1.0, 7.0, 0.5, 2.0, 1e3, 1e-3, 1.0],
    ),
]
