"""The training process: takes one run a line on standard input, and answers each with a line."""

import json
import os
import queue
import sys
import threading
from pathlib import Path
from typing import Any, TextIO

import agents
from agents.run_folder import RunFolder
from experiments.sweep.folders import refuse_intruder
from experiments.sweep.plan import Failure, Run, failure_from, unpack_problem
from mecgym.envs.registry import problem_named


def serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's print is not an answer
    # On Windows, importing some libraries hangs while a thread waits on standard input itself.
    pipe = os.fdopen(os.dup(sys.stdin.fileno()))
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[pipe, requests], daemon=True).start()
    while True:
        print(json.dumps(_train(**json.loads(requests.get()))), file=answers, flush=True)


def _listen(pipe: TextIO, requests: queue.SimpleQueue[str]) -> None:
    for line in pipe:
        requests.put(line)
    # The pipe closes however the parent ends, even by SIGKILL. Checkpoints are written atomically.
    os._exit(0)


def _train(folder: str, settings: dict[str, Any], **fields: Any) -> Failure | None:
    try:
        unpack_problem(fields["problem"])
        run, path = Run(settings=agents.TrainSettings.from_dict(settings), **fields), Path(folder)
        refuse_intruder(run, path)
        if RunFolder(path).record_file.exists() and not run.replaces:
            agents.resume(path)
        else:
            scenario = problem_named(run.settings.env).SCENARIO.from_dict(run.scenario)
            agents.train(path, run.settings, scenario=scenario, overwrite=run.replaces)
    except Exception as error:  # whatever it is, it is this run's failure alone
        return failure_from(error)
    return None


if __name__ == "__main__":
    serve()
