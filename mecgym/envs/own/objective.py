"""Reading what a user's `cost` or `utility` returned, with its measures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mecgym.envs.measures import Measure
from mecgym.envs.own.calls import title_of
from mecgym.envs.own.slot import check_like
from mecgym.model.layout import record_type
from mecgym.support.checks import InputError, check_keys, refuse_entries


class Objective:
    """The rest of mecgym minimises, so a utility becomes a cost by a change of sign."""

    def __init__(self, problem: Any, method: str, rules: Mapping[str, Measure]) -> None:
        self.method, self._rules = method, rules
        self._where = f"{title_of(problem)}.{method}"
        self._names = (method, *problem.MEASURES)
        self.totals_type = record_type(*dict.fromkeys(("cost", *self._names)))

    def store(self, result: Any, totals: np.ndarray, plans: np.ndarray) -> None:
        """Check `result`, and write it to `totals` [...] and to each user's `plans` [..., N]."""
        if len(self._names) > 1 or isinstance(result, Mapping):
            where = f"{self._where}'s result ({self.method}, and the MEASURES)"
            check_keys(where, result, self._names)
        for name in self._names:
            label = f"the result of {self._where}"
            label = label if name == self.method else f"{name} in {label}"
            given = result[name] if isinstance(result, Mapping) else result
            values = check_like(label, given, None, np.dtype(float))
            if values.shape not in (plans.shape, totals.shape):
                raise InputError(
                    f"{label} must have shape {plans.shape}, a number a user, or {totals.shape} "
                    f"for all of them together, got {values.shape}"
                )
            by_user, rule = values.shape == plans.shape, self._rules.get(name, Measure())
            combine = values.mean if rule.over == "mean" else values.sum
            totals[name] = combine(axis=-1) if by_user else values
            if name == self.method:
                costs = self._as_costs(label, values)
                totals["cost"] = costs.sum(axis=-1) if by_user else costs
                plans["cost"] = costs if by_user else costs[..., np.newaxis] / plans.shape[-1]
            elif rule.limit is not None:
                plans["measures"][name] = values if by_user else values[..., np.newaxis]

    def _as_costs(self, label: str, values: np.ndarray) -> np.ndarray:
        if self.method == "utility":
            refuse_entries(label, values, values == np.inf, "must not be infinite")
            return -values
        rule = "must not be negative (write utility in place of cost for an objective of any sign)"
        refuse_entries(label, values, values < 0, rule)
        return values
