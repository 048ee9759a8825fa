"""Online rules for the queueing problem, from doing nothing to a tuned look at the backlogs."""

import numpy as np

from baselines.queueing.rule import NO_CHARGES, choose
from baselines.queueing.tuning import nearest_preset, scenario_of, tuning_for
from baselines.seeding import seeded_rng
from mecgym import Decision, QueueingInstance
from mecgym.queueing.actions import decision_of
from mecgym.queueing.oracle import oracle_routes
from mecgym.settings.base import ScenarioSource
from mecgym.support.checks import LARGEST, check_keys, check_number


def oracle(instance: QueueingInstance) -> Decision:
    """The updated transform on the slot's new tasks, which ignores later ones."""
    return decision_of(oracle_routes(*instance.to_arrays())[0], instance.n_small_cells)


def local(instance: QueueingInstance) -> Decision:
    """Nothing is offloaded."""
    return Decision(offloaded=np.zeros(instance.n_users))


def strongest(instance: QueueingInstance) -> Decision:
    """Every task is computed at the station with the highest gain."""
    gains = instance.gains if instance.macro_tier else instance.gains[:, :-1]
    return Decision(gains.argmax(axis=1), np.ones(instance.n_users))


def random(instance: QueueingInstance, seed: int = 0) -> Decision:
    """Every task takes a uniformly random route."""
    drawn = np.append(instance.gains, instance.users["task_bits"])
    routes = seeded_rng(drawn, seed).integers(instance.n_routes, size=instance.n_users)
    return decision_of(routes, instance.n_small_cells)


def earliest_finish(instance: QueueingInstance) -> Decision:
    """Each task in turn takes the route on which it is forecast to finish first."""
    routes = choose(*instance.to_arrays(), NO_CHARGES, False)[0]
    return decision_of(routes, instance.n_small_cells)


def backlog_aware(
    instance: QueueingInstance, scenario: ScenarioSource | None = None, **charges: float
) -> Decision:
    """Each task in turn takes the route of least forecast cost, with the delay that it causes.

    Args:
        instance: The slot to decide.
        scenario: The scenario to tune the charges for. Without it, the nearest preset's are used.
        charges: Any of `Charges`, in place of the tuned ones.
    """
    tuning = nearest_preset(instance)
    if scenario is not None:
        tuning = tuning_for(scenario_of(instance, scenario))
    given = check_keys("option of backlog-aware", charges, (), NO_CHARGES._fields)
    checked = {name: check_number(name, value, -LARGEST) for name, value in given.items()}
    routes = choose(*instance.to_arrays(), tuning.charges._replace(**checked), True)[0]
    return decision_of(routes, instance.n_small_cells)
