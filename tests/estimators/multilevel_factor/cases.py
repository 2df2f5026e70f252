from estimators.multilevel_factor import MultilevelFactor
from tests.estimators.contract import Case

CASES = [
    Case(
        "three-groups",
        MultilevelFactor(groups={"a": ["s1", "s2", "s3"], "b": ["s[4-6]"], "alone": ["s7"]}),
        order=[6, 3, 0, 5, 2, 4, 1],
        scales=[1e3, 1, 0.01, 5, 2, 1e-6, 3],
    ),
    Case(
        "unscaled",
        MultilevelFactor(groups={"a": ["s1", "s4"]}, ar=False, standardize=False),
        order=[3, 2, 0, 1],
        scales=[1e-8] * 4,
    ),
    Case("no-groups", MultilevelFactor(), order=[1, 0], scales=[3, 0.1]),
]
