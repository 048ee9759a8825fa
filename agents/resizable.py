"""What all of mecgym's policy classes share: their options, and copies for other sizes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import torch
from gymnasium import spaces

from mecgym.support.checks import InputError, warn

_USE_MLP = 'use "MlpPolicy" for that'


class Resizable(ABC):
    """A policy whose weights fit any number of users. List it before the library's base class."""

    # The library's options that shape only its own layers, each with advice for the user. They must
    # stay without effect, because stored models have them beside weights that ignored them.
    UNUSED_OPTIONS: ClassVar[dict[str, str]] = {
        "net_arch": "set width and rounds in policy_kwargs",
        "activation_fn": f"it always has ReLU; {_USE_MLP}",
        "use_sde": "it explores with independent noise, set by log_std_init or ent_coef; "
        + _USE_MLP,
        "use_expln": _USE_MLP,
    }

    # The action mode of a policy whose weights also fit any number of stations.
    FITS_ANY_NETWORK: ClassVar[str | None] = None

    @abstractmethod
    def _added_arguments(self) -> dict[str, Any]:
        """Return the arguments that this class adds to the library's constructor."""

    def _get_constructor_parameters(self) -> dict[str, Any]:
        # `policy.save` stores this result, and the library has no public way to add to it.
        inherited = super()._get_constructor_parameters()  # type: ignore[misc]
        used = {name: inherited[name] for name in inherited if name not in self.UNUSED_OPTIONS}
        return used | self._added_arguments()

    def _warn_of_unused(self, options: Mapping[str, Any]) -> None:
        for name, advice in self.UNUSED_OPTIONS.items():
            if options.get(name) not in (None, False):
                warn(f"{name} has no effect on an equivariant policy: {advice}")

    def _refuse_unused(self, policy: str, options: Mapping[str, Any]) -> None:
        for name in (*self.UNUSED_OPTIONS, "share_features_extractor"):
            if name in options and (options[name] or name == "share_features_extractor"):
                raise InputError(f"the {policy} policy takes no {name}: set width and rounds")

    def resized(self: Any, observations: spaces.Space, actions: spaces.Space, n_users: int) -> Any:
        """Return a policy with the same weights, for the spaces of a network of `n_users`."""
        arguments = self._get_constructor_parameters()
        arguments |= {"observation_space": observations, "action_space": actions}
        if "n_users" in arguments:
            arguments["n_users"] = n_users
        # New layers draw random weights, which must not advance the user's generator.
        with torch.random.fork_rng(devices=[]):
            resized = type(self)(**arguments)
        resized.load_state_dict(self.state_dict())
        return resized
