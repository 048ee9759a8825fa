"""`CostModel`: the interference problem's cost in torch, for users who have not yet decided.

Tensors are [B, K, rows, N], with users on the last axis, along which torch computes fastest.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from mecgym.interference.observation import SNR_ROOT, split_features

# Stored weights depend on these numbers, so they must never change.
AS_VICTIM = 1.75  # The harm to an undecided user counts with its chance to this power.
WORST_COST = 3  # A whole task counts with at most this many times its local cost.


class Prospects(NamedTuple):
    """What each user could expect on each sub-channel, in units of a user's mean local cost."""

    stations: Tensor  # the one at which it would cost least
    sinrs: Tensor
    crowding: Tensor  # by how much a shared CPU is slower
    saving: Tensor  # of its own cost, against computing locally
    harm: Tensor  # to all others
    saving_slope: Tensor  # by the logarithm of its power
    harm_slope: Tensor  # the same, with its own energy

    def balance(self) -> Tensor:
        """This is positive where a higher power would save more than it harms."""
        return ((self.saving_slope + 1e-4) / (self.harm_slope + 1e-4)).log().clamp(-2, 2)


class CostModel:
    """The cost model, from an observation [B, N, F]. Times are in units of a user's local time."""

    def __init__(self, rows: Tensor, n_stations: int) -> None:
        columns, servers, links = split_features(rows, n_stations)
        self.divisible = bool(columns["divisible"].flatten()[0] > 0)
        self.of_user = {name: each.exp()[:, None, None] for name, each in columns.items()}
        self.of_station = {name: each.exp().mT[:, None] for name, each in servers.items()}
        self.snrs = (SNR_ROOT * links).exp().permute(0, 3, 2, 1).contiguous()
        self.local = 1 + self.of_user["local_energy"]
        local_s = self.of_user["local_time"]
        self.weights = local_s / (local_s * self.local).mean(dim=3, keepdim=True)
        self._ceiling = self.local * (1 if self.divisible else WORST_COST)
        self._others = 1 - torch.eye(rows.shape[1], device=rows.device)

    def prospects(
        self, log_chances: Tensor, presence: Tensor, powers: Tensor, stations: Tensor
    ) -> Prospects:
        """Price every user on every sub-channel, while all others keep their chances and powers."""
        signals = powers * self.snrs
        # Taking a user's own signal off a total would lose weak interferers in single precision.
        unwanted = 1 + (presence * signals) @ self._others
        routed = (log_chances.exp() * self._marks(stations)).sum(dim=1, keepdim=True)
        crowding = ((1 + routed @ self._others) / self.of_station["seats"]).clamp(min=1)
        server = self.of_station["time"] * crowding, self.of_station["energy"] / crowding**2
        with torch.no_grad():
            stations = self._cost(signals / unwanted, powers, *server)[0].min(2, True).indices
        signal, unwanted, crowding, *chosen = (
            each.expand_as(signals).gather(2, stations)
            for each in (signals, unwanted, crowding, *server)
        )
        sinrs = signal / unwanted
        cost, saving_slope, energy_slope = self._cost_and_slopes(sinrs, powers, *chosen)

        # From here on a row is a sender, and a column is a user who hears it.
        heard = signals.mT @ self._marks(stations) * self._others
        without = (unwanted - heard * presence.mT).clamp(min=1)
        with_it = without + heard
        raised, slopes, _ = self._cost_and_slopes(signal / with_it, powers, *chosen)
        victims = (AS_VICTIM * log_chances).exp() * self.weights
        harm = victims @ (raised - self._cost(signal / without, powers, *chosen)[0]).mT
        harm_slope = victims @ (slopes * heard / with_it).mT + self.weights * energy_slope
        saving, saving_slope = self.weights * (self.local - cost), self.weights * saving_slope
        return Prospects(stations, sinrs, crowding, saving, harm, saving_slope, harm_slope)

    def _marks(self, stations: Tensor) -> Tensor:
        return torch.zeros_like(self.snrs).scatter_(2, stations, 1.0)

    def _cost(
        self, sinrs: Tensor, powers: Tensor, server_time: Tensor, server_energy: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """A routed task's cost, the time of its upload and its offloaded share."""
        user = self.of_user
        upload = user["upload_time"] / (sinrs + 1e-6).log1p()
        cost = torch.addcmul(
            server_time + server_energy, 1 + user["upload_energy"] * powers, upload
        )
        share = upload.new_ones(())
        if self.divisible:
            share = (1 + server_time + upload).reciprocal()
            cost = torch.minimum(cost, torch.lerp(user["local_energy"], cost, share))
        return torch.minimum(cost, self._ceiling), upload, share

    def _cost_and_slopes(
        self, sinrs: Tensor, powers: Tensor, server_time: Tensor, server_energy: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The cost, how fast it falls with ln SINR, and how fast energy raises it with ln power."""
        user, energy_price = self.of_user, self.of_user["upload_energy"] * powers
        cost, upload, share = self._cost(sinrs, powers, server_time, server_energy)
        per_second = 1 + energy_price
        if self.divisible:  # A longer upload also lowers the offloaded share.
            per_second = (per_second + user["local_energy"] - cost).relu()
        shared_upload = share * upload
        slope = per_second * shared_upload * upload * sinrs / ((1 + sinrs) * user["upload_time"])
        return cost, slope, energy_price * shared_upload
