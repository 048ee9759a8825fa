"""The simple baselines of the published models' papers."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from baselines.own import BASELINES, problem_object
from baselines.registry import Baselines, Method
from baselines.seeding import seeded_rng
from mecgym import published


def all_upload(slot: Any) -> np.ndarray:
    return np.ones(slot.n_users, np.int64)


def _coordinate_descent(values: Callable[[np.ndarray], np.ndarray], n_users: int) -> np.ndarray:
    """From nobody uploading, switch the one user who helps most, until none does."""
    uploads = np.zeros(n_users, np.int64)
    switches = np.eye(n_users + 1, n_users, -1, np.int64)  # The first row switches nobody.
    while best := values(uploads ^ switches).argmax():
        uploads ^= switches[best]
    return uploads


def droo_descent(slot: Any) -> np.ndarray:
    return _coordinate_descent(partial(problem_object(slot).utility, slot), slot.n_users)


def lydroo_descent(slot: Any) -> np.ndarray:
    serve = problem_object(slot).serve
    return _coordinate_descent(lambda sets: serve(slot, sets)[2].sum(axis=-1), slot.n_users)


def greedy_powers(slot: Any, order: tuple[str, str]) -> np.ndarray:
    """Clear as much of the backlog as one way can, and the rest the other way."""
    problem, most_w = problem_object(slot), slot.scenario.max_power_w
    most = problem.served_kbit(np.full((slot.n_users, 2), most_w), slot.last_sinr)
    kbit, left = dict(zip(("upload", "compute"), most.T, strict=True)), slot.backlog_kbit
    for way in order:
        kbit[way] = np.minimum(kbit[way], left)
        left = left - kbit[way]
    return problem.shares_for(kbit["upload"], kbit["compute"], slot.last_sinr)


def hover_and_offload(slot: Any, seed: int = 0) -> tuple[int, np.ndarray]:
    return int(seeded_rng(slot.task_bits, seed).integers(slot.n_users)), np.array([0, 0, 1.0])


def _with(oracle: str, methods: Mapping[str, Method]) -> Baselines:
    described = BASELINES.methods["oracle"]._replace(summary=oracle)
    return BASELINES._replace(methods={**BASELINES.methods, "oracle": described, **methods})


_EDGE = Method(all_upload, "every user uploads", "trivial")
_DESCENT = "switch one user at a time, while that helps"
OF_MODELS = {
    published.Droo: _with(
        "the best of all sets of uploaders",
        {"edge": _EDGE, "coordinate-descent": Method(droo_descent, _DESCENT, "rival")},
    ),
    published.LyDroo: _with(
        "the best drift-plus-penalty of all sets of uploaders",
        {"edge": _EDGE, "coordinate-descent": Method(lydroo_descent, _DESCENT, "rival")},
    ),
    published.ChenWang: _with(
        "water-filling, with a tuned price on the backlog",
        {
            "local-first": Method(
                partial(greedy_powers, order=("compute", "upload")),
                "compute all that the device can, and upload the rest",
                "rival",
            ),
            "offload-first": Method(
                partial(greedy_powers, order=("upload", "compute")),
                "upload all that the link can, and compute the rest",
                "rival",
            ),
        },
    ),
    published.Uav: _with(
        "fly to the quickest user, and split its task evenly in time",
        {
            "edge": Method(
                hover_and_offload, "hover, and take a random user's whole task", "trivial"
            )
        },
    ),
}
