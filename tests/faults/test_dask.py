"""Workers and schedulers that hang, die and come back."""

import signal

import pandas as pd
from distributed import Client
from threadpoolctl import threadpool_info

from tests.deployment import Deployment, by_monitor, monitor, panel, ticks_of
from tests.faults import oracle
from tests.processes import Scheduler, wait_for


def test_ticks_flow_on_the_old_fit_and_fits_resume_when_dask_does(tmp_path, broker):
    frame = panel("acd", 190)
    monitors = {  # all on one journal partition
        "a": monitor("a", refit={"after": 80, "every": 20, "max_wait": "1s"}),
        "c": monitor("c", refit={"after": 80, "every": 1000}),
        "d": monitor("d", refit={"after": 80, "every": 20, "max_wait": "1h"}),
    }
    with (
        Scheduler(tmp_path) as scheduler,
        scheduler.worker() as worker,
        Deployment(tmp_path, broker.servers, scheduler.address, monitors) as deployment,
    ):
        process = deployment.start()
        deployment.send(ticks_of(frame[:90]))
        deployment.await_row(frame.index[88])

        worker.signal(signal.SIGSTOP)  # the second fits hang
        deployment.send(ticks_of(frame[90:111]))
        deployment.await_row(frame.index[109], ["a", "c"])
        assert len(by_monitor(deployment.read("rows"))["d"]) == 100

        worker.kill()  # with those fits on it
        worker.start()
        deployment.await_row(frame.index[109])
        deployment.send(ticks_of(frame[111:115]))
        deployment.await_row(frame.index[113])

        scheduler.kill()
        worker.kill()
        deployment.send(ticks_of(frame[115:150]))
        deployment.await_row(frame.index[148], ["a", "c"])
        scheduler.start()
        worker.start()
        deployment.await_row(frame.index[148])
        deployment.send(ticks_of(frame[150:]))
        deployment.await_row(frame.index[-2])

        with Client(scheduler.address, set_as_default=False) as client:
            (pools,) = client.run(threadpool_info).values()
            assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} == {1}
            spans = client.run_on_scheduler(
                lambda dask_scheduler: len(dask_scheduler.extensions["spans"].spans)
            )
            assert spans == 1, "the scheduler keeps something of each fit"
            wait_for(  # only the anchor is left
                lambda: (
                    client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 1
                )
            )
        assert process.stop() == 0
        oracle.check(deployment, frame.size)

        fits = deployment.finals()["fits"]
        assert all(report["adopted"] for reports in fits.values() for report in reports)
        assert [pd.Timestamp(r["effective"]) for r in fits["d"]] == list(frame.index[80::20])
        assert pd.Timestamp(fits["a"][1]["effective"]) >= frame.index[110]
        assert "rows late, after `max_wait` ran out" in fits["a"][1]["reason"]


def test_a_fit_that_never_ends_is_given_up_and_reported(tmp_path, broker):
    frame = panel("a", 130)
    refit = {"after": 80, "every": 20, "max_wait": "200ms", "timeout": "500ms"}
    with (
        Scheduler(tmp_path) as scheduler,
        scheduler.worker() as worker,
        Deployment(
            tmp_path, broker.servers, scheduler.address, {"a": monitor("a", refit=refit)}
        ) as deployment,
    ):
        process = deployment.start()
        deployment.send(ticks_of(frame[:90]))
        deployment.await_row(frame.index[88])
        worker.signal(signal.SIGSTOP)
        rows = iter(range(90, 130))

        def reported():
            deployment.send(ticks_of(frame.iloc[[next(rows)]]))
            return deployment.read("fits")[1:]

        report, *_ = wait_for(reported, pause=0.2)
        assert (report["fit"], report["adopted"]) == (2, False)
        assert "given up after its timeout of 500ms" in report["reason"]
        assert process.stop() == 0
        assert {estimate["fit"] for estimate in deployment.read("estimates")} == {1}
