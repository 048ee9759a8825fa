"""Reading what a user's `cost` or `utility` returned, with its measures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mecgym.envs.measures import Measure
from mecgym.envs.own.calls import title_of
from mecgym.envs.own.slot import FLOAT, check_like
from mecgym.model.layout import record_type
from mecgym.support.checks import InputError, check_keys, refuse_entries


class Objective:
    """The rest of mecgym minimises, so a utility becomes a cost by a change of sign."""

    def __init__(self, problem: Any, method: str, rules: Mapping[str, Measure]) -> None:
        self.method, self._where = method, f"{title_of(problem)}.{method}"
        self._labels = {method: f"the result of {self._where}"}
        self._labels |= {
            name: f"{name} in the result of {self._where}" for name in problem.MEASURES
        }
        self._rules = {name: rules.get(name, Measure()) for name in self._labels}
        self.totals_type = record_type(*dict.fromkeys(("cost", *self._labels)))

    def store(self, result: Any, totals: np.ndarray, plans: np.ndarray) -> None:
        """Check `result`, and write it to `totals` [...] and to each user's `plans` [..., N]."""
        if len(self._labels) == 1 and not isinstance(result, Mapping):
            result = {self.method: result}
        elif not isinstance(result, dict) or result.keys() != self._labels.keys():
            where = f"{self._where}'s result ({self.method}, and the MEASURES)"
            check_keys(where, result, self._labels)
        for name, label in self._labels.items():
            values, rule = check_like(label, result[name], None, FLOAT), self._rules[name]
            by_user = values.shape == plans.shape
            if not by_user and values.shape != totals.shape:
                raise InputError(
                    f"{label} must have shape {plans.shape}, a number a user, or {totals.shape} "
                    f"for all of them together, got {values.shape}"
                )
            total = np.add.reduce(values, axis=-1) if by_user else values
            totals[name] = total / plans.shape[-1] if by_user and rule.over == "mean" else total
            if name == self.method:
                costs = self._as_costs(label, values)
                plans["cost"] = costs if by_user else costs[..., np.newaxis] / plans.shape[-1]
                if name == "utility":
                    totals["cost"] = -total
            elif rule.limit is not None:
                plans["measures"][name] = values if by_user else values[..., np.newaxis]

    def _as_costs(self, label: str, values: np.ndarray) -> np.ndarray:
        if self.method == "utility":
            refuse_entries(label, values, values == np.inf, "must not be infinite")
            return -values
        rule = "must not be negative (write utility in place of cost for an objective of any sign)"
        refuse_entries(label, values, values < 0, rule)
        return values
