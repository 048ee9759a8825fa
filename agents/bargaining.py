"""The graph policy's last layer where the observation gives costs: users answer each other's loads.

In each step every user spreads itself over its routes, and each station sums the load, the airtime
and the CPU demand that it would get. A route's logit then falls by what the user would add to the
cost there. How far each step goes, and a correction of every term on every link, are learned.
"""

import torch
from torch import Tensor, nn

from agents.link_network import Graph
from agents.network import small_head

PACE = 5.0  # of the steps' own parameters, which have far to go, against the other weights
_TERMS = 7


def _factor(weight: Tensor) -> Tensor:
    """From about 0.1 to 10. Reward always asks for more, until users stampede from cell to cell."""
    return (2.3 * (PACE / 2.3 * weight).tanh()).exp()


class Bargaining(nn.Module):
    """Maps logits [P, K, 3] for local, computed there and forwarded to better ones."""

    def __init__(self, width: int, steps: int, senders_only: bool) -> None:
        super().__init__()
        self.idle_load = 0.0 if senders_only else 1.0
        self.corrections = small_head(width, _TERMS)
        self.strides = nn.Parameter(torch.zeros(steps))
        self.memories = nn.Parameter(torch.zeros(steps))
        self.sharpness = nn.Parameter(torch.zeros(()))

    def forward(self, graph: Graph, state: Tensor, logits: Tensor) -> Tensor:
        # Users lie on the last axis, along which torch computes fastest.
        shifts = (0.2 * self.corrections(state)).permute(2, 1, 0).contiguous()
        uplink, compute, forward, contention = graph.links[..., :4].permute(2, 1, 0).contiguous()
        local, is_cell = graph.own[:, 0], (graph.routes[..., 2] >= 0).T
        cpu = compute + local
        logs = [local.expand_as(cpu), cpu, forward + local, uplink + local]
        logs += [cpu / 2 + contention, cpu / 2, cpu / 2]
        terms = (torch.stack(logs) + shifts).clamp(max=8).exp()
        airtime, demand = terms[3] / graph.even_load, terms[4] * is_cell / graph.even_load
        none, one = torch.zeros_like(cpu), torch.ones_like(cpu)
        load, air = [self.idle_load * one, one, one], [none, airtime, airtime]
        demands = torch.stack([*load, *air, none, demand, none]).unflatten(0, (3, 3))
        charges = torch.stack([*air, *load, none, terms[5], none]).unflatten(0, (3, 3))
        room = torch.stack([none, none, terms[6] - demand / 2])
        alone = terms[:3] + demands[1]

        stations = graph.stations.T.flatten().expand(3, -1)
        nothing = state.new_zeros(3, graph.n_networks * graph.n_stations)
        prior, regrets = logits.permute(2, 1, 0).contiguous(), alone
        strides, memories = 2 * _factor(self.strides), 1 + self.memories
        for stride, memory in zip(strides.unbind(), memories.unbind(), strict=True):
            shares = (prior - regrets).flatten(0, 1).softmax(dim=0).view_as(prior)
            own = (shares * demands).sum(dim=1)
            sums = nothing.scatter_add(1, stations, own.flatten(1)).gather(1, stations)
            others = (sums.view_as(own) - own - room).relu()
            added = alone + (charges * others[:, None]).sum(dim=0)
            regrets = torch.addcmul(memory * regrets, stride, added)
        return ((prior - regrets) * _factor(self.sharpness)).permute(2, 1, 0)
