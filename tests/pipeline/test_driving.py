import pytest

from connectors.messages import FitReport
from estimators import CommonTrend
from pipeline import driving
from tests.pipeline.monitor.driver import Driver, entries_of, panel, settings


def test_a_fault_in_a_models_code_is_raised_or_makes_a_failed_fit(monkeypatch):
    monkeypatch.setattr(CommonTrend, "_fit", lambda *_, **__: {}["loadings"])
    driver = Driver(settings(), fit=None)
    driver.send(entries_of(panel(85)))
    with pytest.raises(KeyError):
        driving.step([driver.monitor], driving.InlineFits())
    driving.step([driver.monitor], driving.InlineFits(raising=False))
    driver.settle()
    [report] = driver.of(FitReport)
    assert (report.adopted, report.reason) == (False, "the fit failed: KeyError('loadings')")
