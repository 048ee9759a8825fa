"""Checkpoints on disk: tensors in safetensors and the rest in JSON, so loading runs no code."""

import json
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from torch import Tensor

from mecgym import InputError
from mecgym.files import replacing

Tensors = dict[str, Tensor]


def write_tensors(path: Path, tensors: Tensors, notes: Any = None) -> None:
    """Write tensors atomically, with JSON `notes` in the same file so that the two always agree."""
    copies = {name: tensor.detach().clone().contiguous() for name, tensor in tensors.items()}
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(copies, {"notes": json.dumps(notes)}))


def read_tensors(path: Path) -> tuple[Tensors, Any]:
    """The tensors and notes that `write_tensors` wrote."""
    try:
        with safetensors.safe_open(path, "pt") as file:
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
            return tensors, json.loads((file.metadata() or {}).get("notes", "null"))
    except (OSError, ValueError, safetensors.SafetensorError) as error:
        raise InputError(f"cannot read the checkpoint {path}: {error}") from None


def load_weights(policy: Any, tensors: Tensors) -> None:
    """Put stored weights in a policy."""
    try:
        policy.load_state_dict(tensors)
    except RuntimeError as error:
        cause = str(error).splitlines()[1].strip()
        raise InputError(f"the weights do not fit the run's settings: {cause:.200}") from None


def optimiser_tensors(optimisers: list[Any]) -> Tensors:
    """The state of Adam optimisers, named `optimiser/<which>/<parameter>/<key>`."""
    return {
        f"optimiser/{which}/{parameter}/{key}": tensor
        for which, optimiser in enumerate(optimisers)
        for parameter, state in optimiser.state_dict()["state"].items()
        for key, tensor in state.items()
    }


def load_optimisers(optimisers: list[Any], tensors: Tensors) -> Tensors:
    """Restore what `optimiser_tensors` gave, and return the other tensors."""
    states: list[dict[int, Tensors]] = [{} for _ in optimisers]
    others = {}
    for name, tensor in tensors.items():
        if name.startswith("optimiser/"):
            _, which, parameter, key = name.split("/")
            states[int(which)].setdefault(int(parameter), {})[key] = tensor
        else:
            others[name] = tensor
    for optimiser, state in zip(optimisers, states, strict=True):
        optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
    return others
