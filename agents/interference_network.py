"""The interference policy's network: users answer the interference that they would cause and meet.

Each user holds a preference and a power for every sub-channel. In each round all spread themselves
by their preferences, and `Air` works out what each would save on a sub-channel and what that would
cost the others. Preferences and powers then take a step, which a small network corrects. Without
the corrections this is the baseline `bargaining`.

Tensors are [B, K, rows, N], with users on the last axis, along which torch computes fastest.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from mecgym.interference.observation import SNR_ROOT, split_features
from mecgym.interference.table import LEAST_POWER

LEAST_LOG_POWER = math.log(LEAST_POWER)
# Stored weights are corrections to these numbers, so they must never change.
FIRST_SNR, FIRST_SLOPE = 100, 0.6  # Above this SNR a user starts with less power, by this exponent.
STRIDE, MEMORY, HARM_WEIGHT, POWER_STRIDE, SHARPNESS = 15, 0.9, 0.75, 0.45, 0.3
AS_SENDER, AS_VICTIM = 2.0, 1.5  # An undecided user counts with its chance to these powers.
WORST_COST = 3  # A whole task counts with at most this many times its local cost.
N_INPUTS, N_CORRECTIONS = 13, 5


class Prospects(NamedTuple):
    """What each user could expect on each sub-channel, in units of a user's mean local cost."""

    stations: Tensor  # the one at which it would cost least
    sinrs: Tensor
    crowding: Tensor  # by how much a shared CPU is slower
    saving: Tensor  # of its own cost, against computing locally
    harm: Tensor  # to all others
    saving_slope: Tensor  # by the logarithm of its power
    harm_slope: Tensor  # the same, with its own energy


class Air:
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


class Choices(NamedTuple):
    """Where the rounds ended."""

    logits: Tensor  # [B, N, 1 + K] of computing locally, and of each sub-channel
    stations: Tensor  # [B, N, K]
    shares: Tensor  # [B, N, K] that stand for the powers
    state: Tensor  # [B, width], averaged over users and sub-channels


class InterferenceNetwork(nn.Module):
    """All users, sub-channels and rounds share these weights, so they fit any number of each."""

    def __init__(self, width: int, rounds: int) -> None:
        super().__init__()
        self.rounds = rounds
        self.reading, self.mixing = nn.Linear(N_INPUTS, width), nn.Linear(width, width)
        self.pooling = nn.Linear(width, width, bias=False)
        self.corrections = nn.Linear(width, N_CORRECTIONS)
        self.sharpness = nn.Parameter(torch.zeros(()))
        for parameter in self.corrections.parameters():
            nn.init.zeros_(parameter)

    def forward(self, rows: Tensor, n_stations: int) -> Choices:
        air = Air(rows, n_stations)
        strongest, stations = air.snrs.max(dim=2, keepdim=True)
        log_powers = (-FIRST_SLOPE * (strongest / FIRST_SNR).log()).clamp(LEAST_LOG_POWER, 0)
        preferences = hiding = torch.zeros_like(log_powers)
        size = air.weights.log().clamp(min=-4).expand_as(preferences)
        state = preferences.new_zeros(
            *preferences.shape[:2], rows.shape[1], self.mixing.in_features
        )
        for number in range(self.rounds):
            log_chances = _with_local(preferences).log_softmax(dim=1)[:, 1:].clamp(min=-15)
            chances, presence = log_chances.exp(), (AS_SENDER * (1 + hiding) * log_chances).exp()
            seen = air.prospects(log_chances, presence, log_powers.exp(), stations)
            step = ((seen.saving_slope + 1e-4) / (seen.harm_slope + 1e-4)).log().clamp(-2, 2)
            gain, stations = seen.saving - seen.harm, seen.stations
            inputs = [chances, log_powers / 3, (preferences / 8).tanh(), size]
            inputs += [seen.saving, seen.harm, 4 * (gain - (chances * gain).sum(1, keepdim=True))]
            inputs += [step / 2, (4 * seen.saving_slope).tanh(), (4 * seen.harm_slope).tanh()]
            inputs += [(seen.sinrs + 1e-3).log() / 4, seen.crowding.log()]
            inputs.append(torch.full_like(size, 2 * number / self.rounds - 1))
            others = self.pooling(state.mean(dim=1, keepdim=True))
            read = self.reading(torch.cat(inputs, dim=2).mT) + others + state / 2
            state = self.mixing(read.relu()).tanh()
            push, power_push, weight, memory, hiding = self.corrections(state).mT.split(1, dim=2)
            hiding = hiding.tanh() / 2
            gain = seen.saving - HARM_WEIGHT * (1 + weight) * seen.harm
            preferences = (MEMORY + memory / 10) * preferences + STRIDE * gain + 3 * push
            log_powers = (log_powers + POWER_STRIDE * step + power_push).clamp(LEAST_LOG_POWER, 0)
        logits = _with_local(preferences) * SHARPNESS * self.sharpness.exp()
        results = logits, stations, 1 - log_powers / LEAST_LOG_POWER
        logits, stations, shares = (each[:, :, 0].mT for each in results)
        return Choices(logits, stations, shares, state.mean(dim=(1, 2)))


def _with_local(preferences: Tensor) -> Tensor:
    """Put computing locally first. Its preference is always 0."""
    return nn.functional.pad(preferences, (0, 0, 0, 0, 1, 0))
