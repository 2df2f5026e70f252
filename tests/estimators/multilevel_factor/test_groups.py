import pytest

from estimators import DataError
from estimators.multilevel_factor import MultilevelFactor


def grouped(groups, names):
    model = MultilevelFactor(groups=groups)
    return model.fit(model.simulate(60, names)).groups


def test_a_name_beats_a_glob_and_an_earlier_glob_a_later():
    groups = {"cpi": ["CPI*"], "all": ["*I*"], "core": ["CPIcore"]}
    assert grouped(groups, ["CPIcore", "CPIfood", "PPI", "jobs"]) == {
        "cpi": ["CPIfood"],
        "all": ["PPI"],
        "core": ["CPIcore"],
        "other": ["jobs"],
    }


def test_a_name_that_looks_like_a_glob_claims_only_itself():
    groups = {"odd": ["x[12]", "y*"]}
    assert grouped(groups, ["x[12]", "x1", "y*", "yy"]) == {
        "odd": ["x[12]", "y*"],
        "other": ["x1", "yy"],
    }


def test_unclaimed_series_join_a_group_already_called_other():
    assert grouped({"other": ["a"], "b": ["b"]}, ["a", "b", "c"]) == {
        "other": ["a", "c"],
        "b": ["b"],
    }


def test_for_panel_drops_absent_series_and_emptied_groups():
    model = MultilevelFactor(groups={"a": ["x", "gone"], "b": ["z*"], "c": ["y*", "x*"]}, ar=False)
    assert model.named_series() == {"groups": ["x", "gone", "z*", "y*", "x*"]}
    assert model.for_panel(["x", "y1"], {}) == MultilevelFactor(
        groups={"a": ["x"], "c": ["y*"]}, ar=False
    )


def test_an_entry_that_matches_nothing_is_refused():
    panel = MultilevelFactor().simulate(60, 3)
    with pytest.raises(DataError, match=r"'a' lists 's9'.*no series"):
        MultilevelFactor(groups={"a": ["s1", "s9"]}).fit(panel)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"a": ["x"], "b": ["x"]}, "'x' is in both 'a' and 'b'"),
        ({"common": ["x"]}, "rename"),
        ({"a": []}, "groups"),
        ({"a": "x"}, "groups"),
    ],
)
def test_wrong_groups_are_refused(groups, cause):
    with pytest.raises(ValueError, match=cause):
        MultilevelFactor(groups=groups)
