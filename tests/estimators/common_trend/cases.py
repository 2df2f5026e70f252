from estimators.common_trend import CommonTrend
from tests.estimators.contract import Case

# The first series sets the trend's units, so it stays first. One α for all series weighs them by
# their units, so only an α per series allows each its own scale.
CASES = [
    Case("spline", CommonTrend(lags=2), order=[0, 2, 1], scales=[50, 50, 50]),
    Case(
        "mixture-diagonal",
        CommonTrend(update="mixture", weight=0.5, ar="diagonal", drift=True, first_stage="lad"),
        order=[0, 2, 1],
        scales=[0.01, -0.01, 0.01],
    ),
    Case(
        "linear-full",
        CommonTrend(update="linear", ar="full", alpha="per-series", first_stage="ols"),
        order=[0, 2, 1],
        scales=[1e3, -2, 1e-3],
    ),
    Case("pair", CommonTrend(lags=0, intercept=False), order=[0, 1], scales=[3, 3]),
]
