"""The graph policy's last layer where the observation gives costs: users answer each other's loads.

In each step every user spreads itself over its routes, and each station sums the load, the airtime
and the CPU demand that it would get. A route's logit then falls by what the user would add to the
cost there. How far each step goes, and a correction of every term on every link, are learned.
"""

import torch
from torch import Tensor, nn

from agents.link_network import Graph
from agents.network import small_head

# The steps' parameters have further to go than the other weights, so they learn this much faster.
PACE = 5.0
_TERMS = 7


def _factor(weight: Tensor) -> Tensor:
    """Map a weight to a factor from about 0.1 to 10.

    Without the limit, training raises the factor until all users swing from cell to cell together.
    """
    return (2.3 * (PACE / 2.3 * weight).tanh()).exp()


class Bargaining(nn.Module):
    """Improves the logits [P, K, 3] of each link's routes: local, at the station, and forwarded."""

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
        local, is_cell = graph.users[:, 0], (graph.routes[..., 2] >= 0).T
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
        zero_sums = state.new_zeros(3, graph.n_networks * graph.n_stations)
        prior, regrets = logits.permute(2, 1, 0).contiguous(), alone
        strides, memories = 2 * _factor(self.strides), 1 + self.memories
        for stride, memory in zip(strides.unbind(), memories.unbind(), strict=True):
            shares = (prior - regrets).flatten(0, 1).softmax(dim=0).view_as(prior)
            contributed = (shares * demands).sum(dim=1)
            sums = zero_sums.scatter_add(1, stations, contributed.flatten(1)).gather(1, stations)
            others = (sums.view_as(contributed) - contributed - room).relu()
            added = alone + (charges * others[:, None]).sum(dim=0)
            regrets = torch.addcmul(memory * regrets, stride, added)
        return ((prior - regrets) * _factor(self.sharpness)).permute(2, 1, 0)
