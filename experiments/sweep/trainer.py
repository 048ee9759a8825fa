"""`Trainer`: a child process that trains one run at a time.

Training seeds global random state and sets torch's threads, so it never runs in the sweep's own
process or in a Dask worker's. A run that crashes or is killed then takes nothing else with it.
"""

import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from experiments.sweep.plan import Failure, Run

POLL_S = 0.2
LOG_TAIL_BYTES = 4000
# Rounding can depend on the number of threads, so the machine must not choose it: `threads` does.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class Trainer:
    """Call `start`, wait while it is `busy`, take the `outcome`, and repeat or `close`."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        self._answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            # -P and this process's path: an agents.py in the working directory shadows nothing.
            [sys.executable, "-P", "-m", "experiments.sweep.child"],
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C is for the parent, which then closes its trainers
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def start(self, run: Run, folder: Path) -> None:
        """Train `run` into `folder`, from the checkpoint there if it has one."""
        request = run._asdict() | {"folder": str(folder), "settings": run.settings.to_dict()}
        assert self._process.stdin is not None
        with suppress(OSError):  # the process has died, and `outcome` will say how
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()

    @property
    def busy(self) -> bool:
        return self._answers.empty()

    def outcome(self) -> Failure | None:
        """Why the run failed, if it did. After a failure the trainer is only fit to be closed."""
        if answer := self._answers.get():
            failure = json.loads(answer)
            return None if failure is None else Failure(*failure)
        code = self._process.wait()
        self._log.seek(max(self._log.seek(0, os.SEEK_END) - LOG_TAIL_BYTES, 0))
        output = self._log.read().decode(errors="replace").strip()
        if code >= 0:
            last_words = f": {output.splitlines()[-1]}" if output else ""
            return Failure(f"its process exited with code {code}{last_words}", output)
        hint = ", perhaps for lack of memory" if code == -signal.SIGKILL else ""
        cause = f"signal {-code} ({signal.strsignal(-code)}){hint}"
        return Failure(f"its process was killed by {cause}", output)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()
        self._log.close()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as answers:
            for line in answers:
                self._answers.put(line)
        self._answers.put(b"")
