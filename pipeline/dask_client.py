"""A Dask client, on a local cluster or on the config's scheduler."""

import logging
import os
import ssl
from contextlib import ExitStack
from typing import Any

from connectors.errors import InputError
from connectors.kafka.settings import Tls
from pipeline.config.schema import Dask

_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
}
"""The local cluster has no dashboard, so what is sampled for one would only cost time."""


def connect(config: Dask, stack: ExitStack, *, live: bool) -> Any:
    """Beside a `live` stream, local workers give way to its ticks. `stack` closes all."""
    import dask  # takes a second, so off the main thread
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    # By default each connection keeps its last 1,000 messages, each with a refit's data.
    dask.config.set({"distributed.admin.low-level-log-length": 0})
    if config.scheduler is None:
        stack.enter_context(dask.config.set(_UNWATCHED))
        cluster = LocalCluster(
            n_workers=config.workers or min(4, CPU_COUNT),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        if live and os.name == "posix":
            client.run(os.nice, 10)
        return client
    security = _security(config.tls) if config.tls else None
    client = Client(config.scheduler, security=security, timeout=10, set_as_default=False)
    return stack.enter_context(client)


def _security(tls: Tls) -> Any:
    """Dask's own rules for TLS, on a context of ours, since Dask cannot open an encrypted key."""
    from distributed import Security

    if not (tls.ca and tls.cert):
        raise InputError("dask.tls: Dask's TLS is always mutual, so give `ca`, `cert` and `key`")
    context = tls.context("dask.tls")
    context.check_hostname = False  # a cluster has an authority of its own, and goes by address
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT

    class Secured(Security):
        def get_connection_args(self, role: str) -> dict[str, Any]:
            return {"ssl_context": context, "require_encryption": True, "extra_conn_args": {}}

    return Secured()
