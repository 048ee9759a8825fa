"""The seconds and joules of computing and sending. Every cost and table is built from these."""

import math

from mecgym.model.layout import System
from mecgym.support.jit import kernel

Effort = tuple[float, float]  # seconds, joules


@kernel
def computing(cycles: float, hz: float, kappa: float) -> Effort:
    """Running `cycles` on a CPU at `hz`: (44), (45)."""
    if cycles == 0:
        return 0.0, 0.0
    return cycles / hz, kappa * cycles * hz * hz


@kernel
def sending(bits: float, rate_bps: float, power_w: float) -> Effort:
    """Sending `bits` over a link. Over a dead one that takes for ever."""
    if bits == 0:
        return 0.0, 0.0
    seconds = bits / rate_bps
    return seconds, power_w * seconds


@kernel
def uplink_bps(system: System, bandwidth_hz: float, gain: float, power_w: float) -> float:
    """The rate on a user's own part of the band: (40)-(43)."""
    snr = power_w * gain / system.noise_w
    nats = math.log(1 + snr) if snr > 1 else math.log1p(snr)  # log is faster, and as exact there
    return bandwidth_hz * nats / system.nats_per_unit


@kernel
def weighted(system: System, effort: Effort) -> float:
    """w1 × seconds + w2 × joules: (52)."""
    seconds, joules = effort
    energy_cost = system.weight_energy * joules if system.weight_energy > 0 else 0.0  # 0 × ∞
    return system.weight_latency * seconds + energy_cost
