"""Training a sweep's runs on a Dask cluster. Files travel as arguments and results."""

import asyncio
import logging
import pickle
import sys
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.sweep.folders import pack, unpack
from experiments.sweep.plan import Failure, Report, Run, failure_from
from experiments.sweep.trainer import POLL_S
from mecgym import InputError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_S = 10.0


@contextmanager
def connected(address: str) -> Iterator["Client"]:
    """A client of the scheduler at `address`. Closing it cancels the runs that are left."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]"') from None
    # The client logs tracebacks for what the summary says in a line.
    log = logging.getLogger("distributed")
    with ExitStack() as stack:
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL + 1)
        try:
            asyncio.run(_probe(address))
            client = Client(address, timeout=CONNECT_S, set_as_default=False, name="mecgym-sweep")
        except Exception as error:  # a bad address fails in many ways
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: {error}. "
                "`dask scheduler` prints its address, as in tcp://127.0.0.1:8786"
            ) from None
        yield stack.enter_context(closing(client))


async def _probe(address: str) -> None:
    """Ask who is there, since a Client hangs on a malformed address or another kind of server."""
    from distributed import Security, rpc

    options = Security().get_connection_args("client")
    try:
        async with (
            asyncio.timeout(CONNECT_S),
            rpc(address, connection_args=options, timeout=2 * CONNECT_S) as peer,
        ):
            kind = (await peer.identity())["type"]
    except TimeoutError:
        raise OSError(f"none answered within {CONNECT_S:g} s") from None
    if kind != "Scheduler":
        raise OSError(f"a {kind} is there")


def train_on_cluster(
    runs: Sequence[Run], out: Path, report: Report, client: "Client", wait_s: float
) -> Generator[tuple[Run, Failure | None], None, None]:
    """Yield each run as it ends, with its files stored. Dask reassigns a lost worker's runs."""
    from experiments.sweep.task import PROGRESS_TOPIC

    # Nested, so that it travels whole: a task that cannot be unpickled takes its worker down.
    def train(arguments: bytes) -> Any:  # annotations travel too, so they name nothing of ours
        from experiments.sweep.task import train_on_worker

        return train_on_worker(*pickle.loads(arguments))

    def luggage(run: Run) -> bytes:
        files = {} if run.replaces else pack(out / run.name)
        return pickle.dumps((run._replace(replaces=False), files))

    by_key = {f"mecgym-{uuid.uuid4().hex}": run for run in runs}

    def on_progress(event: tuple[float, Sequence[Any]]) -> None:
        key, done = event[1]
        if key in by_key:  # other sweeps share the topic
            report(by_key[key], done)

    client.subscribe_topic(PROGRESS_TOPIC, on_progress)
    futures = {key: client.submit(train, luggage(run), key=key) for key, run in by_key.items()}
    watch = _Watch(client, wait_s)
    while futures:
        time.sleep(POLL_S)
        for key in [key for key, future in futures.items() if future.done()]:
            try:
                failure, files = futures[key].result(timeout=CONNECT_S)
                unpack(by_key[key], files, out / by_key[key].name)
            except TimeoutError:
                continue  # its worker died holding the result, so it is being trained again
            except Exception as error:
                failure = _explain(error, client)
            futures.pop(key).release()
            yield by_key[key], failure
        if futures and (hopeless := watch.reason_to_give_up()):
            yield from ((by_key[key], Failure(hopeless)) for key in futures)
            return


class _Watch:
    """Notices a cluster that cannot finish the runs, for which Dask would wait for ever."""

    def __init__(self, client: "Client", wait_s: float) -> None:
        self._client, self._wait_s = client, wait_s
        self._empty_since: float | None = None

    def reason_to_give_up(self) -> str | None:
        try:
            if self._client.status == "running" and self._client.nthreads():
                self._empty_since = None
                return None
        except OSError:
            return _LOST
        if self._client.status != "running":
            return _LOST
        if self._empty_since is None:
            self._empty_since = time.monotonic()
            if sys.stderr.isatty():
                print(f"No workers: waiting up to {self._wait_s:g} s for one.", file=sys.stderr)
        if time.monotonic() - self._empty_since < self._wait_s:
            return None
        return f"the cluster had no workers for {self._wait_s:g} s (see --wait-s)"


_LOST = "the connection to the scheduler was lost"


def _explain(error: Exception, client: "Client") -> Failure:
    from distributed import KilledWorker

    if client.status != "running":
        return Failure(_LOST)
    if isinstance(error, KilledWorker):
        return Failure(f"{error.allowed_failures + 1} workers in turn died while training it")
    failure = failure_from(error)
    if isinstance(error, ImportError):
        reason = f"a worker cannot load it ({error}): install this mecgym on every worker"
        return failure._replace(reason=reason)
    return failure
