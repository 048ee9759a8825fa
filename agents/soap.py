"""The SOAP optimiser: Adam, run along the principal axes of each weight matrix's gradients.

Adam scales each weight by itself, though the inputs of a layer are strongly correlated. Rotating
the gradient first removes that correlation, so these small networks need far fewer updates.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM, MEMORY = 0.9, 0.99  # Adam's β₁ and β₂. The covariances also decay by the second.
AXES_INTERVAL = 20  # Finding the axes is the costly part, so it is done once in this many steps.
_EARLY_AXES_STEPS = (1, 2, 4, 8)  # The first covariances change quickly.


class Soap:
    """Has the methods of a torch optimiser that stable-baselines3 and checkpoints call.

    It does not inherit torch's class, whose first use imports torch's compiler for some seconds.

    Args:
        parameters: The weights to train.
        lr: The learning rate.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float) -> None:
        by_shape: dict[torch.Size, list[Tensor]] = {}
        for parameter in parameters:
            by_shape.setdefault(parameter.shape, []).append(parameter)
        # Parameters of one shape are updated as one stack, since each call into torch takes time.
        self.param_groups: list[dict[str, Any]] = [
            {"params": group, "lr": lr} for group in by_shape.values()
        ]
        self.state: dict[int, dict[str, Tensor]] = {}  # by the index of the group

    def zero_grad(self) -> None:
        """Forget the gradients."""
        for group in self.param_groups:
            for parameter in group["params"]:
                parameter.grad = None

    @torch.no_grad()
    def step(self) -> None:
        """Update the parameters from their gradients."""
        for index, group in enumerate(self.param_groups):
            gradients = torch.stack([parameter.grad for parameter in group["params"]])
            if index not in self.state:
                self.state[index] = _first_state(gradients)
            directions = _directions(self.state[index], gradients)
            for parameter, direction in zip(group["params"], directions, strict=True):
                parameter.sub_(direction, alpha=group["lr"])

    def state_dict(self) -> dict[str, Any]:
        """Return the tensors that a checkpoint must keep, under the key "state"."""
        return {"state": self.state}

    def load_state_dict(self, stored: dict[str, Any]) -> None:
        """Carry on from `stored`, which is a result of `state_dict`."""
        self.state = stored["state"]


def _first_state(gradients: Tensor) -> dict[str, Tensor]:
    state = {name: torch.zeros_like(gradients) for name in ("mean", "mean_square")}
    if gradients.ndim == 3:
        count, n_rows, n_columns = gradients.shape
        state["row_covariance"] = gradients.new_zeros(count, n_rows, n_rows)
        state["column_covariance"] = gradients.new_zeros(count, n_columns, n_columns)
    return state | {"step": torch.tensor(0)}


def _directions(state: dict[str, Tensor], gradients: Tensor) -> Tensor:
    """Add a stack of `gradients` to `state`, and return the steps to take at a rate of 1."""
    step = int(state["step"].add_(1))
    mean = state["mean"].lerp_(gradients, 1 - MOMENTUM)
    if gradients.ndim != 3:  # Biases get plain Adam.
        return _adam(mean, gradients, state["mean_square"], step)
    state["row_covariance"].baddbmm_(gradients, gradients.mT, beta=MEMORY)
    state["column_covariance"].baddbmm_(gradients.mT, gradients, beta=MEMORY)
    if step in _EARLY_AXES_STEPS or step % AXES_INTERVAL == 0:
        state["row_axes"] = _principal_axes(state["row_covariance"])
        state["column_axes"] = _principal_axes(state["column_covariance"])
    rows, columns = state["row_axes"], state["column_axes"]
    mean, gradients = rows.mT @ mean @ columns, rows.mT @ gradients @ columns
    return rows @ _adam(mean, gradients, state["mean_square"], step) @ columns.mT


def _adam(mean: Tensor, gradients: Tensor, mean_square: Tensor, step: int) -> Tensor:
    mean_square.lerp_(gradients.square(), 1 - MEMORY)
    scale = (mean_square / (1 - MEMORY**step)).sqrt_() + 1e-8
    return mean / (scale * (1 - MOMENTUM**step))


def _principal_axes(covariances: Tensor) -> Tensor:
    """Return each matrix's eigenvectors as columns, in rising order of their eigenvalues."""
    # A run that has diverged is reported at its next checkpoint, so it must not fail here.
    finite = covariances.double().nan_to_num(0, 0, 0)
    traces = finite.diagonal(dim1=1, dim2=2).sum(dim=1)[:, None, None]
    # Units that never fire make a matrix singular, which the small diagonal cures.
    regular = finite / (traces + 1e-30) + 1e-6 * torch.eye(finite.shape[1])
    # A checkpoint stores them contiguously, and another layout could round products differently.
    return torch.linalg.eigh(regular).eigenvectors.float().contiguous()
