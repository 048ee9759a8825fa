"""Checkpoints on disk: tensors in safetensors and the rest in JSON, so loading runs no code."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import safetensors

from mecgym import InputError
from mecgym.support.files import replacing

if TYPE_CHECKING:  # Notes are read without torch, which takes seconds to import.
    from torch import Tensor, nn
    from torch.optim import Optimizer

Tensors = dict[str, "Tensor"]


def write_tensors(path: Path, tensors: Tensors, notes: object = None) -> None:
    """Write tensors atomically, with JSON `notes` in the same file so that the two always agree."""
    from safetensors.torch import save

    copies = {name: tensor.detach().clone().contiguous() for name, tensor in tensors.items()}
    with replacing(path) as scratch:
        scratch.write_bytes(save(copies, {"notes": json.dumps(notes)}))


def read_tensors(path: Path) -> tuple[Tensors, Any]:
    """The tensors and notes that `write_tensors` wrote."""
    with _opened(path, "pt") as file:
        tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    return tensors, read_notes(path)


def read_notes(path: Path) -> Any:
    """The notes alone."""
    with _opened(path, "numpy") as file:
        return json.loads((file.metadata() or {}).get("notes", "null"))


@contextmanager
def _opened(path: Path, framework: str) -> Iterator[Any]:
    try:
        with safetensors.safe_open(path, framework) as file:
            yield file
    except (OSError, ValueError, safetensors.SafetensorError) as error:
        raise InputError(f"cannot read the checkpoint {path}: {error}") from None


def load_weights(policy: "nn.Module", tensors: Tensors) -> None:
    """Put stored weights in a policy."""
    try:
        policy.load_state_dict(tensors)
    except RuntimeError as error:
        cause = str(error).splitlines()[1].strip()
        raise InputError(f"the weights do not fit the run's settings: {cause:.200}") from None


def optimiser_tensors(optimisers: list["Optimizer"]) -> Tensors:
    """Return the optimisers' state, named `optimiser/<which>/<parameter>/<key>`."""
    return {
        f"optimiser/{which}/{parameter}/{key}": tensor
        for which, optimiser in enumerate(optimisers)
        for parameter, state in optimiser.state_dict()["state"].items()
        for key, tensor in state.items()
    }


def load_optimisers(optimisers: list["Optimizer"], tensors: Tensors) -> Tensors:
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
