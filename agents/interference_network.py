"""The interference policy's network: users answer the interference that they would cause and meet.

Each user holds a preference and a power for every sub-channel. In each round all spread themselves
by their preferences, and `CostModel` works out what each would save on a sub-channel and what that
would cost the others. Preferences and powers then take a step, which a small network corrects. The
baseline `bargaining` is the same rule without corrections, at a slower pace of its own.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from agents.interference_model import CostModel, Prospects
from mecgym.interference.table import LEAST_POWER

LEAST_LOG_POWER = math.log(LEAST_POWER)
# Stored weights are corrections to these numbers, so they must never change.
FIRST_SNR, FIRST_SLOPE = 100, 0.6  # Above this SNR a user starts with less power, by this exponent.
FIRST_STRIDE, GROWTH, MEMORY = 6, 5, 0.9  # The stride grows by that factor over the rounds.
HARM_WEIGHT, POWER_STRIDE = 1.15, 0.5
AS_SENDER = 2.25  # An undecided user is heard with its chance to this power.
N_INPUTS, N_CORRECTIONS = 13, 6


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
        model = CostModel(rows, n_stations)
        strongest, stations = model.snrs.max(dim=2, keepdim=True)
        log_powers = (-FIRST_SLOPE * (strongest / FIRST_SNR).log()).clamp(LEAST_LOG_POWER, 0)
        preferences = more_exponent = torch.zeros_like(log_powers)
        sizes = model.weights.log().clamp(min=-4).expand_as(preferences)
        state = torch.zeros_like(preferences.mT).expand(-1, -1, -1, self.mixing.in_features)
        for done in (number / self.rounds for number in range(self.rounds)):
            log_chances = _with_local(preferences).log_softmax(dim=1)[:, 1:].clamp(min=-15)
            presence = (AS_SENDER * (1 + more_exponent.tanh() / 2) * log_chances).exp()
            seen = model.prospects(log_chances, presence, log_powers.exp(), stations)
            stations, balance = seen.stations, seen.balance()

            own = [log_powers / 3, (preferences / 8).tanh(), sizes, balance / 2]
            own += [torch.full_like(sizes, 2 * done - 1), *_scaled(seen, log_chances.exp())]
            others = self.pooling(state.mean(dim=1, keepdim=True))
            read = self.reading(torch.cat(own, dim=2).mT) + others + state / 2
            state = self.mixing(read.relu()).tanh()
            corrections = self.corrections(state).mT.split(1, dim=2)
            push, power_push, more_harm, more_memory, more_stride, more_exponent = corrections

            gain = seen.saving - HARM_WEIGHT * (1 + more_harm) * seen.harm
            stride = FIRST_STRIDE * GROWTH**done * (1 + more_stride.tanh())
            preferences = (MEMORY + more_memory / 10) * preferences + stride * gain + 3 * push
            log_powers = log_powers + POWER_STRIDE * balance + power_push
            log_powers = log_powers.clamp(LEAST_LOG_POWER, 0)
        logits = _with_local(preferences) * self.sharpness.exp()
        results = logits, stations, 1 - log_powers / LEAST_LOG_POWER
        logits, stations, shares = (each[:, :, 0].mT for each in results)
        return Choices(logits, stations, shares, state.mean(dim=(1, 2)))


def _scaled(seen: Prospects, chances: Tensor) -> list[Tensor]:
    """The prospects as inputs of a size near 1."""
    gain = seen.saving - seen.harm
    advantage = gain - (chances * gain).sum(dim=1, keepdim=True)
    slopes = (4 * seen.saving_slope).tanh(), (4 * seen.harm_slope).tanh()
    link = (seen.sinrs + 1e-3).log() / 4, seen.crowding.log()
    return [chances, seen.saving, seen.harm, 4 * advantage, *slopes, *link]


def _with_local(preferences: Tensor) -> Tensor:
    """Put computing locally first. Its preference is always 0."""
    return nn.functional.pad(preferences, (0, 0, 0, 0, 1, 0))
