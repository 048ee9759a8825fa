"""The graph policy's layers. P counts users over a batch, K a user's links and J kinds of route."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot

from agents.network import with_exponentials
from mecgym.envs.links import NONE, STATION_KINDS, Links

# A user keeps links to this many small cells, so that the work grows with the users alone.
NEAR_CELLS = 8
TYPICAL_LOAD = 10


class Graph(NamedTuple):
    """Some users of a batch of networks, with their links."""

    users: Tensor  # [P, U] features of a user
    links: Tensor  # [P, K, L] features of a link
    inputs: Tensor  # [P, K, U + L + ...] both, with the kind of station and the network's density
    stations: Tensor  # [P, K] numbered through the batch
    routes: Tensor  # [P, K, J], or NONE
    n_networks: int
    n_stations: int
    even_load: float  # the users at each station, if they spread evenly


class LinkReader(nn.Module):
    """Turns users' rows into a `Graph`. It has no weights."""

    columns: Tensor
    routes: Tensor
    kinds: Tensor

    def __init__(self, layout: Links, n_users: int) -> None:
        super().__init__()
        self.layout, self.n_cells = layout, layout.kinds.count(0)
        self.even_load = n_users / len(layout.kinds)
        constants = [math.log(self.even_load / TYPICAL_LOAD), layout.band_sharing == "senders"]
        kinds = one_hot(torch.tensor(layout.kinds), len(STATION_KINDS))
        kinds = torch.cat([kinds, torch.tensor(constants).expand(len(kinds), -1)], dim=1)
        self.register_buffer("kinds", kinds, persistent=False)
        for name in ("columns", "routes"):
            self.register_buffer(name, torch.tensor(getattr(layout, name)), persistent=False)
        self.n_inputs = len(layout.user) + self.columns.shape[1] + kinds.shape[1]

    def forward(self, rows: Tensor, networks: Tensor, n_networks: int) -> Graph:
        """Return the graph of users' `rows` [P, F], given the index [P] of each one's network."""
        n_stations = len(self.columns)
        remoteness = sum(
            weight * rows.index_select(1, self.columns[: self.n_cells, aspect])
            for aspect, weight in enumerate(self.layout.remoteness)
            if weight
        )
        assert isinstance(remoteness, Tensor)
        near = remoteness.topk(min(NEAR_CELLS, self.n_cells), largest=False).indices
        others = torch.arange(self.n_cells, n_stations, device=rows.device)
        stations = torch.cat([near, others.expand(len(rows), -1)], dim=1)
        columns, routes = pick(self.columns, stations), pick(self.routes, stations)
        links = rows.gather(1, columns.clamp(min=0).flatten(1)).view_as(columns) * (columns != NONE)
        if self.layout.band_sharing == "senders":  # One local route is enough: all cost the same.
            routes[:, 1 : near.shape[1], 0] = NONE
        users = rows[:, self.layout.user]
        parts = [
            users[:, None].expand(-1, stations.shape[1], -1),
            links,
            pick(self.kinds, stations),
        ]
        numbered = stations + n_stations * networks[:, None]
        sizes = n_networks, n_stations, self.even_load
        return Graph(users, links, torch.cat(parts, dim=2), numbered, routes, *sizes)


def pick(table: Tensor, index: Tensor) -> Tensor:
    """Return `table[index]`, several times faster than indexing does."""
    return table.index_select(0, index.flatten()).unflatten(0, index.shape)


class LinkNetwork(nn.Module):
    """A state [P, K, width] for each link.

    In each round a user spreads its attention over its links. The weighted states are summed by
    user, summed by station and averaged over stations, and all three go back to each link.
    """

    def __init__(self, n_inputs: int, width: int, rounds: int) -> None:
        super().__init__()
        self.embed = nn.Linear(2 * n_inputs, width)
        self.attend = nn.ModuleList(nn.Linear(width, 1) for _ in range(rounds))
        self.link = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(rounds))
        self.user = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(rounds))
        self.station = nn.ModuleList(
            nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, width))
            for _ in range(rounds)
        )

    def forward(self, graph: Graph) -> Tensor:
        state = self.embed(with_exponentials(graph.inputs)).relu()
        shape = graph.n_networks, graph.n_stations, state.shape[2]
        for attend, link, user, station in zip(
            self.attend, self.link, self.user, self.station, strict=True
        ):
            weighted = attend(state).softmax(dim=1) * state
            sums = state.new_zeros(shape[0] * shape[1], shape[2])
            sums = sums.index_add(0, graph.stations.flatten(), weighted.flatten(0, 1))
            sums = sums.view(shape) / graph.even_load
            from_stations = station(
                torch.cat([sums, sums.mean(dim=1, keepdim=True).expand(shape)], dim=2)
            )
            messages = user(weighted.sum(dim=1, keepdim=True)) + pick(
                from_stations.flatten(0, 1), graph.stations
            )
            state = state + (link(state) + messages).relu()
        return state
