"""`SlotRecords`: the values that a user's `begin` and `draw` give, kept as NumPy records."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from mecgym.envs.instances import InstanceCoding
from mecgym.envs.own.calls import call, title_of
from mecgym.envs.own.methods import overrides
from mecgym.envs.own.slot import Slot, check_like, read_only
from mecgym.support.checks import InputError, check_choice, check_keys

OVER = "_over"  # the field of the state that marks an episode which has ended early
SAMPLE_SLOTS = 2  # that `draw_slots` is first asked for


class Drawn(NamedTuple):
    """A batch of slots, whose state is still the episode's first."""

    values: np.ndarray  # [B] records, with a field for each name that `begin` and `draw` gave


class Last(SimpleNamespace):
    """What `draw` may read: the values that no action changes."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"last has no {name!r}. In the first slot it has only what begin gave, and it never "
            "has what advance changes, since no action may affect a draw"
        )


class Sample(NamedTuple):
    """What a first call of `begin` and `draw` gave. Later values must be like these."""

    begun: dict[str, np.ndarray]
    drawn: dict[str, np.ndarray]

    @property
    def slot(self) -> dict[str, np.ndarray]:
        return self.begun | self.drawn | {"slots_left": np.array(1)}


class SlotRecords(InstanceCoding[Drawn, Slot]):
    """A slot is one record. The state is another, of the values that only `begin` gives."""

    def __init__(self, problem: Any, instance_format: str) -> None:
        self._problem, self._title, self._format = problem, title_of(problem), instance_format

    @cached_property
    def sample(self) -> Sample:
        sample = self._first_draw()
        check_keys(f"{self._title}.SLOT_RANGES", self._problem.SLOT_RANGES, (), sample.slot)
        return sample

    def _first_draw(self) -> Sample:
        rng = np.random.default_rng(0)
        begun = self._as_arrays("begin", call(self._problem, "begin", rng))
        if overrides(type(self._problem), "draw"):
            drawn = call(self._problem, "draw", rng, Last(**begun))
            return Sample(begun, self._as_arrays("draw", drawn))
        drawn = call(self._problem, "draw_slots", rng, Last(**begun), SAMPLE_SLOTS)
        slots = self._as_arrays("draw_slots", drawn)
        for name, values in slots.items():
            if values.shape[:1] != (SAMPLE_SLOTS,):
                raise InputError(
                    f"{self._title}.draw_slots's {name} must have a leading axis of count slots: "
                    f"for {SAMPLE_SLOTS} it has shape {values.shape}"
                )
        return Sample(begun, {name: values[0, ...] for name, values in slots.items()})

    def draw_episode(self, rng: Generator, count: int, advanced_names: set[str]) -> Drawn:
        """`count` slots in a row. The draws do not see the `advanced_names`."""
        problem, sample, episode = self._problem, self.sample, np.empty(count, self.slot_type)
        episode["slots_left"] = np.arange(count)[::-1]
        begun = call(problem, "begin", rng)
        self._store("begin", begun, sample.begun, episode, slice(None))
        last = {name: value for name, value in begun.items() if name not in advanced_names}
        if not overrides(type(problem), "draw"):
            drawn = call(problem, "draw_slots", rng, Last(**last), count)
            self._store("draw_slots", drawn, sample.drawn, episode, slice(None), (count,))
            return Drawn(episode)
        for slot in range(count):
            drawn = call(problem, "draw", rng, Last(**last))
            self._store("draw", drawn, sample.drawn, episode, slot)
            last |= drawn
        return Drawn(episode)

    @cached_property
    def slot_type(self) -> np.dtype:
        fields = [(name, value.dtype, value.shape) for name, value in self.sample.slot.items()]
        return np.dtype(fields, align=True)

    @cached_property
    def state_type(self) -> np.dtype:
        names = []
        if overrides(type(self._problem), "advance"):
            names = [name for name in self.sample.begun if name not in self.sample.drawn]
            if not names:
                raise InputError(
                    f"{self._title}.advance needs a state: return its first values in begin"
                )
        fields = [(name, self.slot_type[name]) for name in names]
        return np.dtype([*fields, (OVER, bool)], align=True)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.state_type.names or () if name != OVER)

    def _as_arrays(self, method: str, values: object) -> dict[str, np.ndarray]:
        where = f"{self._title}.{method}"
        if not isinstance(values, Mapping):
            raise InputError(f"{where} must return a dictionary, got {values!r:.80}")
        for name in values:
            reserved = hasattr(Slot, str(name)) or name in ("scenario", "slots_left", "FORMAT")
            if not (isinstance(name, str) and name.isidentifier()) or name[0] == "_" or reserved:
                raise InputError(f"{where} cannot call a value {name!r}")
        return {name: check_like(f"{where}'s {name}", each, None) for name, each in values.items()}

    def _store(
        self,
        method: str,
        values: Any,
        like: Mapping[str, Any],
        records: np.ndarray,
        rows: Any,
        leading: tuple[int, ...] = (),
    ) -> None:
        """Check that what `method` returned is `like` the sample's, and write it to `records`."""
        where = f"{self._title}.{method}'s"
        if not isinstance(values, Mapping) or values.keys() != like.keys():
            check_keys(f"{where} result", values, like)
        for name in like:
            field = records.dtype[name]
            value = check_like(f"{where} {name}", values[name], leading + field.shape, field.base)
            records[name][rows] = value

    def first_state(self, batch: Drawn) -> np.ndarray:
        """A new array of the state's values in `batch`."""
        state = np.zeros(len(batch.values), self.state_type)
        for name in self.state_names:
            state[name] = batch.values[name]
        return state

    def slots(self, batch: Drawn, state: np.ndarray, together: bool) -> Iterator[tuple[Any, Slot]]:
        """Each row with its slot or, `together`, all the rows with one slot of arrays."""
        problem, drawn = self._problem, read_only(batch.values)
        columns = {name: drawn[name] for name in drawn.dtype.names or ()}
        for name in self.state_names:
            columns[name] = read_only(state[name])
        for rows in [slice(None)] if together else range(len(state)):
            values = columns if together else {name: each[rows] for name, each in columns.items()}
            yield rows, Slot(self._format, problem.scenario, values, problem.SLOT_RANGES)

    def read(self, data: Mapping[str, Any]) -> Slot:
        check_keys("instance", data, ("format", "scenario", "values"))
        check_choice("instance format", data["format"], [self._format])
        # The file's own scenario sets the shapes of its values.
        problem = type(self._problem)(self._problem.SCENARIO.from_dict(data["scenario"]))
        sample = SlotRecords(problem, self._format).sample.slot
        values = check_keys("values", data["values"], sample)
        return Slot(self._format, problem.scenario, sample, problem.SLOT_RANGES).replace(**values)

    def instance_of(self, batch: Drawn, state: np.ndarray) -> Slot:
        return next(self.slots(Drawn(batch.values.copy()), state.copy(), False))[1]

    def batch_of(self, instance: Slot) -> tuple[Drawn, np.ndarray]:
        return self.batch_from(instance.as_mapping())

    def batch_from(self, values: Mapping[str, Any]) -> tuple[Drawn, np.ndarray]:
        """A batch of the one slot that has these values, and its state."""
        batch = Drawn(np.empty(1, self.slot_type))
        self._store("draw", values, self.sample.slot, batch.values, 0)
        return batch, self.first_state(batch)
