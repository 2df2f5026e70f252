"""A broker that is not there, goes away, or comes back."""

from tests.deployment import Deployment, monitor, panel, ticks_of
from tests.faults import oracle
from tests.faults.brokers import SHORT_TIMERS, SHORT_TOPIC_TIMERS
from tests.faults.probes import status
from tests.processes import Broker, free_port, wait_for


def test_a_lost_broker_shows_and_the_stream_recovers_by_itself(tmp_path, java, scheduler):
    frame, port = panel("a", 200), free_port()
    with (
        Broker(tmp_path, settings=SHORT_TIMERS) as broker,
        Deployment(tmp_path, broker.servers, scheduler, {"a": monitor("a")}) as deployment,
    ):
        deployment.config["kafka"]["topic_settings"] = {"state": SHORT_TOPIC_TIMERS["state"]}
        deployment.save()
        process = deployment.start("--serve", port)
        deployment.send(ticks_of(frame[:100]))
        deployment.await_row(frame.index[98])
        wait_for(lambda: status(port, "/readyz") == 200)
        deployment.send(ticks_of(frame[100:150]))
        broker.kill()
        process.expect("loop is unhealthy", 2)
        assert (status(port, "/livez"), status(port, "/readyz")) == (200, 503)
        broker.start()
        deployment.send(ticks_of(frame[150:]))
        deployment.await_row(frame.index[-2])
        wait_for(lambda: status(port, "/readyz") == 200)
        assert process.stop() == 0
        assert oracle.check(deployment, frame.size) > 400
