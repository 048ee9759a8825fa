"""Signs that a scenario is not what its author meant, or leaves nothing to learn."""

import math
from collections.abc import Iterator
from typing import Any

from baselines.registry import with_role
from experiments.checkup.survey import Survey
from mecgym.envs.check_oracle import weak_oracle_message
from mecgym.envs.registry import problem_named
from mecgym.settings.base import BaseScenario
from mecgym.settings.fields import Rule, ends, leaves, without_indices
from mecgym.settings.quantities import write_quantity

NEAR_ORACLE = 0.95

# A slip of one prefix is a factor of 1,000, so this much from the default preset is suspect.
_SUSPECT_FACTOR = 100
_SCALED_UNITS = ("Hz", "W", "bit", "bit/s", "cycle/bit", "J", "s")
_USUAL_NOISE_W = (1e-18, 1e-8)  # −150 to −50 dBm
_USUAL_SNR_DB = (-10, 80)
_LEAST_REACH_DB = 0
# By the end of a setting's name: the range that papers keep to, and the likely slip.
_USUAL = {
    "kappa": (1e-30, 1e-24, "papers have 1e-28 to 1e-25, with frequencies in Hz and not GHz"),
    "per_decade_db": (10, 100, "it is in decibels, so a path-loss exponent of 3.76 is 37.6"),
    "tasks.cycles": (1e5, 1e12, 'a plain number is cycles, so write "500 Mcycles"'),
}


def find_warnings(scenario: BaseScenario, found: Survey) -> list[str]:
    """Each warning as a sentence or two."""
    return [
        *_unit_slips(scenario),
        *_odd_constants(scenario),
        *_odd_links(found),
        *_coarse_slots(scenario, found),
        *(list(_weak_oracle(found)) or _easy_wins(found)),
    ]


def _numbers(scenario: BaseScenario) -> Iterator[tuple[str, Rule, Any]]:
    """The scenario's settings, with a list of users' values as the range that it spans."""
    for path, rule, value in leaves(scenario):
        listed = rule.per_user and isinstance(value, tuple)
        yield path, rule, (min(value), max(value)) if listed else value


def _unit_slips(scenario: BaseScenario) -> Iterator[str]:
    usual = {without_indices(path): value for path, _, value in _numbers(type(scenario)())}
    warned = set()
    for path, rule, value in _numbers(scenario):
        key = without_indices(path)
        if rule.unit not in _SCALED_UNITS or not (value and usual.get(key)) or key in warned:
            continue
        written = f"{path} is {write_quantity(value, rule.unit)}"
        (low, high), own = ends(usual[key]), ends(value)[1]
        if key == "noise_w" and own < _USUAL_NOISE_W[0]:
            yield f"{written}, which looks like a density: multiply it by the band in Hz."
        elif (
            own > _USUAL_NOISE_W[1]
            if key == "noise_w"
            else not low / _SUSPECT_FACTOR <= own <= high * _SUSPECT_FACTOR
        ):
            warned.add(key)
            yield (
                f"{written}, and the default preset has {write_quantity(usual[key], rule.unit)}: "
                f"check the unit (a plain number is in {rule.unit})."
            )


def _odd_constants(scenario: BaseScenario) -> Iterator[str]:
    warned = set()
    for path, rule, value in _numbers(scenario):
        for ending, (least, most, advice) in _USUAL.items():
            own = ends(value)[1] if path.endswith(ending) and rule.unit is not None else None
            if own and not least <= own <= most and without_indices(path) not in warned:
                warned.add(without_indices(path))
                yield f"{path} is {write_quantity(value, rule.unit or '')}: {advice}."


def _odd_links(found: Survey) -> Iterator[str]:
    *cells, macro = found.reach_db or [_LEAST_REACH_DB]
    reaches = {f"small_cells[{s}]": db for s, db in enumerate(cells)} | {"the macro station": macro}
    if far := [name for name, db in reaches.items() if db < _LEAST_REACH_DB]:
        yield (
            f"no user can reach {far[0]}{f' and {len(far) - 1} more' * (len(far) > 1)}: its best "
            f"link's SNR is {reaches[far[0]]:.0f} dB in a typical slot. Check its position and its "
            "path loss."
        )
    if found.snr_db:
        median = found.snr_db["strongest station"]["50%"]
        if not _USUAL_SNR_DB[0] <= median <= _USUAL_SNR_DB[1]:
            yield (
                f"the median SNR at a user's strongest station is {median:.0f} dB: check the "
                "noise, the powers, the path loss and the distances."
            )


def _coarse_slots(scenario: Any, found: Survey) -> Iterator[str]:
    if found.task_slots and found.task_slots < 1:
        task_s = found.task_slots * scenario.slot_s
        # With this power of ten, such a task takes 2 to 20 slots.
        slot_s = 10.0 ** math.floor(math.log10(task_s / 2))
        factor = scenario.slot_s / slot_s
        yield (
            f"a typical task needs {write_quantity(float(f'{task_s:.2g}'), 's')} on its quickest "
            f"route, but slot_s is {write_quantity(scenario.slot_s, 's')}. Every stage of a route "
            "takes whole slots, so rounding decides which route is best. Set slot_s to "
            f"{write_quantity(slot_s, 's')}. To keep the load and the episode's duration, divide "
            f"arrival_probability by {factor:.3g} and multiply n_slots by as much."
        )


def _weak_oracle(found: Survey) -> Iterator[str]:
    problem, sign = problem_named(found.env), -1 if found.objective == "utility" else 1
    costs = {
        name: sign * found.objectives[name] for name in ("oracle", *with_role(problem, "trivial"))
    }
    if message := weak_oracle_message(problem, costs, found.span):
        yield message


def _easy_wins(found: Survey) -> Iterator[str]:
    # Where actions affect later slots, a controller can beat the oracle, which sees one slot.
    scores = {"the oracle": 1.0} | found.scores
    best = max(scores, key=scores.__getitem__) if found.sequential else "the oracle"
    trivial = with_role(problem_named(found.env), "trivial")
    for name in [name for name in scores if name in trivial][:1]:
        if scores[name] >= NEAR_ORACLE * scores[best]:
            how = "best of all" if name == best else f"within {1 - NEAR_ORACLE:.0%} of {best}"
            yield (
                f"the trivial policy {name} scores {scores[name]:.3f}, {how}: an agent has next "
                "to nothing to learn here."
            )
