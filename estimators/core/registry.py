"""Every model by its kind, with those that other packages offer through an entry point."""

import re
import threading
import warnings
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any

GROUP = "comove.models"
SCRIPTS = ("__main__", "__mp_main__")

BUILT_IN = {
    "common-bubble": "estimators.common_bubble.model",
    "common-trend": "estimators.common_trend.model",
    "multilevel-factor": "estimators.multilevel_factor.model",
    "score-factor": "estimators.score_factor.model",
    "trend-cycle": "estimators.trend_cycle.model",
}
"""The module of each of comove's own kinds."""

MODELS: dict[str, Any] = {}
"""The models imported so far, by `kind`. A subclass of `Model` enters when it is defined."""

_loading = threading.RLock()
"""A worker's other threads must not use a class whose module is still being imported."""


def kind_of(class_name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "-", class_name).lower()


def register(model: Any) -> None:
    """A class may be defined again, as in a notebook, but cannot take another module's kind."""
    holder = BUILT_IN.get(model.kind) or MODELS.get(model.kind, model).__module__
    if holder not in (model.__module__, *SCRIPTS):
        raise ValueError(
            f"model kind {model.kind!r} of {model.__module__} is taken by {holder}: "
            "rename the class, or give it a `kind` of its own"
        )
    MODELS[model.kind] = model


def model_type(kind: Any) -> Any:
    """The class for `kind`. Its package is imported only when its kind is asked for."""
    with _loading:
        if isinstance(kind, str) and kind in BUILT_IN:
            import_module(BUILT_IN[kind])
        if isinstance(kind, str) and kind in MODELS:
            return MODELS[kind]
        offers = _offers()
        if not isinstance(kind, str) or kind not in offers:
            kinds = ", ".join(sorted({*BUILT_IN, *MODELS, *offers}))
            raise ValueError(
                f"model kind {kind!r} is not one of {kinds}. "
                "A model from another package must be installed here and on every Dask worker"
            )
        return _load(kind, offers[kind])


def model_kinds() -> dict[str, Any]:
    """Every model's class by kind, after importing the packages that offer one.

    A broken or clashing offer gives a warning, so that it cannot stop the use of other models.
    """
    with _loading:
        load_built_in()
        for kind, offers in _offers().items():
            try:
                _load(kind, offers)
            except ValueError as error:
                warnings.warn(str(error), RuntimeWarning, stacklevel=2)
        return dict(sorted(MODELS.items()))


def load_built_in() -> None:
    for module in BUILT_IN.values():
        import_module(module)


def _offers() -> dict[str, list[EntryPoint]]:
    offers: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group=GROUP):
        offers.setdefault(entry.name, []).append(entry)
    return offers


def _load(kind: str, offers: list[EntryPoint]) -> Any:
    sources = sorted(f"{entry.dist.name} ({entry.value})" for entry in offers if entry.dist)
    if len({entry.value for entry in offers}) > 1:
        raise ValueError(
            f"model kind {kind!r} is offered by {' and '.join(sources)}: uninstall all but one"
        )
    before = set(MODELS)
    try:
        model = offers[0].load()
        _check(kind, model)
    except Exception as error:  # another package's import can raise anything
        if kind not in before:
            MODELS.pop(kind, None)
        raise ValueError(
            f"model kind {kind!r} of the package {sources[0]} cannot be loaded: "
            f"{type(error).__name__}: {error}. Mend that package or uninstall it"
        ) from error
    return model


def _check(kind: str, model: Any) -> None:
    if not (isinstance(model, type) and hasattr(model, "alert_kinds")):
        raise TypeError("its entry point must name a subclass of comove.Model")
    if (own := getattr(model, "kind", None)) != kind:
        raise ValueError(f"its entry point must be named after the class's kind, {own!r}")
    if not hasattr(getattr(model, "fit_type", None), "filter_type"):
        raise TypeError("the model needs a `fit_type`, and that a `filter_type`")
    register(model)
