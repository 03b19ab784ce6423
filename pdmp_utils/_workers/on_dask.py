"""Give Dask's workers the target once, and ask them how their jobs are getting on.

Scattered data would be dropped between jobs by Dask's memory manager, and fetched again.
Dask's own queues and events would outlive the run, on the scheduler.
"""

from typing import Any

from ..targets.base import BaseTarget
from . import worker_side


def client_of(executor: Any) -> Any:
    """Return the client behind a Dask executor, or None for any other."""
    client = getattr(executor, "_client", None)
    return client if hasattr(client, "register_plugin") else None


def hold(client: Any, key: str, target: BaseTarget) -> None:
    """Send the target in a plugin, which also reaches workers that join later."""
    import distributed

    class HoldTarget(distributed.WorkerPlugin):
        def setup(self, worker: distributed.Worker) -> None:
            worker_side.hold(key, target)
            # A handler of our own, since `client.run` would log each call.
            worker.handlers[key] = lambda: worker_side.take_reports(key)

        def teardown(self, worker: distributed.Worker) -> None:
            worker_side.release(key)
            del worker.handlers[key]

    client.register_plugin(HoldTarget(), name=key)


def count_threads(executor: Any) -> int:
    """Return how many threads may run the executor's jobs. Workers may be yet to start."""
    options = executor._kwargs  # those of `client.get_executor`
    allowed = None if options.get("allow_other_workers") else options.get("workers")
    try:
        return sum(executor._client.nthreads(allowed).values())
    except (OSError, ValueError):  # a name that no worker has yet is taken for a host's
        return 0


def take_reports(client: Any, key: str) -> list[tuple[int, float]]:
    answers = client.sync(client.scheduler.broadcast, msg={"op": key}, on_error="ignore")
    return [report for reports in answers.values() for report in reports]
