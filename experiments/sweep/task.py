"""What a Dask worker does for one run."""

import tempfile
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path

from distributed import Reschedule, Status, get_worker

from experiments.sweep.folders import pack, share_done, unpack
from experiments.sweep.plan import Failure, Run
from experiments.sweep.trainer import POLL_S, Trainer
from mecgym import InputError

PROGRESS_TOPIC = "mecgym-sweep"


def train_on_worker(
    run: Run, files: Mapping[str, bytes]
) -> tuple[Failure | None, dict[str, bytes]]:
    """Train `run`, from the checkpoint in `files` if there is one, and return the run's files."""
    worker = get_worker()
    key = worker.get_current_task()
    # In the worker's own directory, which Dask tidies up even after a worker that was killed.
    with tempfile.TemporaryDirectory(dir=worker.local_directory) as scratch:
        folder, reported = Path(scratch), 0.0
        unpack(run, files, folder)
        with closing(Trainer()) as trainer:
            trainer.start(run, folder)
            while trainer.busy:
                # Dask cannot interrupt a task, and has no public way to tell it of a cancellation.
                # So this reads the worker's internal state, and the run fails if that ever changes.
                leaving = worker.status in (Status.closing, Status.closed)
                if leaving or worker.state.tasks[key].state == "cancelled":
                    raise Reschedule
                with suppress(InputError):  # Windows cannot open a file while it is replaced
                    if (done := share_done(folder)) > reported:
                        worker.log_event(PROGRESS_TOPIC, [key, reported := done])
                time.sleep(POLL_S)
            failure = trainer.outcome()
        return failure, pack(folder)
