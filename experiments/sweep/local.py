"""Training a sweep's runs in processes on this machine."""

import time
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from pathlib import Path

from experiments.sweep.folders import inspect, share_done
from experiments.sweep.plan import Failure, Report, Run
from experiments.sweep.trainer import POLL_S, Trainer
from mecgym import InputError


def train_locally(
    runs: Sequence[Run], out: Path, report: Report, jobs: int
) -> Generator[tuple[Run, Failure | None], None, None]:
    """Train `jobs` runs at a time, and yield each as it ends. Closing this stops them all."""
    waiting = deque(runs)
    working: dict[Trainer, Run] = {}

    def hand_out(trainer: Trainer) -> None:
        run = working[trainer] = waiting.popleft()
        trainer.start(run, out / run.name)

    try:
        while waiting or working:
            while waiting and len(working) < jobs:
                hand_out(Trainer())
            time.sleep(POLL_S)
            for trainer, run in list(working.items()):
                if trainer.busy:
                    with suppress(InputError):  # damaged files are for the run itself to report
                        # The run that it replaces is there until its own first checkpoint.
                        if not (run.replaces and inspect(run, out / run.name).change):
                            report(run, share_done(out / run.name))
                    continue
                failure = trainer.outcome()
                if waiting and failure is None:
                    hand_out(trainer)  # a new process would take seconds to import torch
                else:
                    trainer.close()
                    del working[trainer]
                yield run, failure
    finally:
        for trainer in working:
            trainer.close()
