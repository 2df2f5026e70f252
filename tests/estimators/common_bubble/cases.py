from estimators.common_bubble import CommonBubble
from tests.estimators.contract import Case

CASES = [
    Case("defaults", CommonBubble(), order=[2, 0, 3, 1], scales=[100.0, 0.01, 3.0, 1.0]),
    Case(
        "two-factors",
        CommonBubble(factors=2, lags=1, leads=1, cross_lags=1, idiosyncratic=False),
        order=[4, 2, 0, 5, 3, 1],
        scales=[100.0, 0.01, 3.0, 1.0, 7.0, 0.5],
    ),
]
