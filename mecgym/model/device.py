"""A device's best CPU frequency and transmit power. Neither depends on any other user."""

import math

from mecgym.support.jit import kernel


@kernel
def energy_price(weight_latency: float, max_price_s_per_j: float, saving: float) -> float:
    """What an energy-saving level adds to w2 on the device. Squared, so low levels are finer."""
    return weight_latency * max_price_s_per_j * saving * saving


@kernel
def best_hz(weight_latency: float, weight_energy: float, kappa: float, max_hz: float) -> float:
    """The minimiser of w1 / f + w2 κ f², capped at `max_hz`."""
    stiffness = 2 * weight_energy * kappa
    if stiffness * max_hz**3 <= weight_latency:
        return max_hz
    return (weight_latency / stiffness) ** (1 / 3)


@kernel
def _rate_integral(snr: float) -> float:
    """(1 + x) ln(1 + x) − x, by its series where the two terms cancel."""
    if snr < 1e-4:
        return snr * snr * (1 / 2 - snr * (1 / 6 - snr / 12))
    return (1 + snr) * math.log1p(snr) - snr


@kernel
def best_power_w(
    weight_latency: float, weight_energy: float, snr_per_w: float, max_power_w: float
) -> float:
    """The minimiser of (w1 + w2 P) / ln(1 + g P), capped at `max_power_w`.

    At the minimum the SNR x solves (1 + x) ln(1 + x) − x = g w1 / w2. Newton's method finds the
    same root as Lambert's W, and keeps its digits at W's branch point, where g is tiny.
    """
    max_snr = snr_per_w * max_power_w
    if 70 * weight_energy * max_power_w <= weight_latency and max_snr < 1e30:
        return max_power_w  # the next test without its logarithm, which is below 70 here
    if weight_energy * _rate_integral(max_snr) <= snr_per_w * weight_latency:
        return max_power_w
    target = snr_per_w * weight_latency / weight_energy
    snr = min(max_snr, math.sqrt(2 * target) + target)  # above the root, so the steps only fall
    for _ in range(50):
        step = (_rate_integral(snr) - target) / math.log1p(snr)
        snr -= step
        if step <= 1e-8 * snr:
            break
    return min(snr / snr_per_w, max_power_w)
