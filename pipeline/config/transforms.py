"""The values of `transform`, and what each does to a series."""

from dataclasses import dataclass
from typing import Literal

Transform = Literal["level", "log", "diff", "log-diff", "yoy", "log-yoy", 1, 2, 3, 4, 5, 6, 7]
Step = Literal["diff", "yoy", "growth"]


@dataclass(frozen=True)
class Recipe:
    """A transform, as a log and then differences."""

    log: bool
    steps: tuple[Step, ...] = ()

    @property
    def keeps_units(self) -> bool:
        """Whether the series' scale is still in the result."""
        return not (self.log and self.steps) and "growth" not in self.steps


RECIPES: dict[Transform, Recipe] = {
    "level": Recipe(False),
    "log": Recipe(True),
    "diff": Recipe(False, ("diff",)),
    "log-diff": Recipe(True, ("diff",)),
    "yoy": Recipe(False, ("yoy",)),
    "log-yoy": Recipe(True, ("yoy",)),
    1: Recipe(False),
    2: Recipe(False, ("diff",)),
    3: Recipe(False, ("diff", "diff")),
    4: Recipe(True),
    5: Recipe(True, ("diff",)),
    6: Recipe(True, ("diff", "diff")),
    7: Recipe(False, ("growth", "diff")),
}
