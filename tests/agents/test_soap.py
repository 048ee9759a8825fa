import torch

from agents.soap import Soap


def loss_after_fitting(make_optimiser):
    """Fit a linear map to inputs that are strongly correlated."""
    torch.manual_seed(0)
    rotation = torch.linalg.qr(torch.randn(8, 8)).Q
    inputs = torch.randn(256, 8) * torch.logspace(0, -2, 8) @ rotation
    layer, targets = torch.nn.Linear(8, 4), inputs @ torch.randn(8, 4)
    optimiser = make_optimiser(layer.parameters(), lr=0.05)
    for _ in range(200):
        optimiser.zero_grad()
        loss = (layer(inputs) - targets).square().mean()
        loss.backward()
        optimiser.step()
    return loss.item()


def test_it_fits_correlated_inputs_far_better_than_adam():
    assert loss_after_fitting(Soap) < loss_after_fitting(torch.optim.Adam) / 10


def test_a_diverged_gradient_shows_in_the_weights_and_raises_nothing():
    weight = torch.nn.Parameter(torch.zeros(3, 3))
    weight.grad = torch.full((3, 3), torch.nan)
    Soap([weight], lr=0.1).step()
    assert weight.isnan().all()
