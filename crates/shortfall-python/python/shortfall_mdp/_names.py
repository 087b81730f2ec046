"""From the user's states and actions to their names in a model, and back."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from . import _values


class Names(Protocol):
    """Names that are still in the compiled module."""

    def to_list(self) -> list[str]: ...


@dataclass(eq=False, repr=False)
class Named:
    """Distinct values, each with a name of its own."""

    values: list[Any]
    #: A pickle has `names` in its place.
    _unlisted: Names

    @cached_property
    def names(self) -> list[str]:
        return self._unlisted.to_list()

    @cached_property
    def _by_value(self) -> dict[Any, str]:
        return dict(zip(self.values, self.names, strict=True))

    @cached_property
    def _by_name(self) -> dict[str, Any]:
        return dict(zip(self.names, self.values, strict=True))

    def value(self, name: str) -> Any:
        return self._by_name.get(name, name)

    def name(self, value: object) -> str | None:
        try:
            return self._by_value[value]
        except (KeyError, TypeError):
            return None

    def __getstate__(self) -> dict[str, Any]:
        return {"values": self.values, "names": self.names}


@dataclass(eq=False)
class Objects:
    """The states and the actions of a model that was made from Python's own values."""

    states: Named
    actions: Named
    #: What `until` is where no horizon is given: the names for the states without moves.
    ends: list[str]
    #: The probability of each start, where that is random.
    start: dict[Any, float] = field(default_factory=dict)


class Model(Protocol):
    """What is needed here of the compiled model, whose methods call this module."""

    @property
    def _objects(self) -> Objects | None: ...
    def _names(self) -> list[str]: ...
    def _has(self, state: str) -> bool: ...
    def _actions(self, state: str) -> list[str]: ...


def state_name(objects: Objects | None, state: object, has: Callable[[str], bool]) -> str:
    """The name of `state`: of its spellings, the first that the model or the policy `has`."""
    if objects and (own := objects.states.name(state)) is not None:
        return own
    usual, *others = _values.spellings(state)
    return next(filter(has, [usual, *others]), usual) if others else usual


def states(model: Model) -> list[Any]:
    return list(model._objects.states.values) if model._objects else list(model._names())


def actions(model: Model, state: object) -> list[Any]:
    names = model._actions(state_name(model._objects, state, model._has))
    return [model._objects.actions.value(own) for own in names] if model._objects else list(names)


def state_names(model: Model | None, given: Any, key: str) -> list[str]:
    """The names for a state, for several, or for those that satisfy a predicate."""
    if model is None:
        return [_values.name(own) for own in (_values.items(given) if _is_many(given) else [given])]
    objects = model._objects
    is_own = objects is not None and objects.states.name(given) is not None
    if is_own or (isinstance(given, Hashable) and any(map(model._has, _tuple_names(given)))):
        return [state_name(objects, given, model._has)]
    if callable(given):
        named = zip(model._names(), states(model), strict=True)
        found = [name for name, state in named if given(state)]
        if not found and key != "avoid":
            raise ValueError(f"{key}: the predicate holds in no state of the model; loosen it")
        return found
    several = _values.items(given) if _is_many(given) else [given]
    # Among states that are tuples, one that was not found is not meant as a list.
    if objects and isinstance(given, tuple) and None in map(objects.states.name, several):
        several = [given]
    return [state_name(objects, own, model._has) for own in several]


def _tuple_names(given: object) -> list[str]:
    return _values.spellings(given) if isinstance(given, tuple | frozenset) else []


def _is_many(given: object) -> bool:
    is_single = isinstance(given, str | bytes) or getattr(given, "ndim", 1) == 0
    return isinstance(given, Iterable) and not is_single


def by_state(model: Model, given: Any, key: str) -> list[tuple[str, Any]]:
    """The values of a dict, a Series, an array or a function, each with the name of its state."""
    if (pairs := _values.pairs(given)) is not None:
        return [(state_name(model._objects, state, model._has), own) for state, own in pairs]
    names = model._names()
    if callable(given):
        return list(zip(names, map(given, states(model)), strict=True))
    if not _is_many(given) or hasattr(given, "columns"):
        raise ValueError(f"{key} is a {type(given).__name__}; give a dict or an array by state")
    values = _values.items(given)
    if all(name.isascii() and name.isdigit() and int(name) < len(values) for name in names):
        return [(name, values[int(name)]) for name in names]
    if len(values) != len(names):
        raise ValueError(
            f"{key} has {len(values)} entries, but the model has {len(names)} states; give one for "
            "each of model.states, or a dict"
        )
    return list(zip(names, values, strict=True))


def terminal(model: Model, given: Any) -> list[tuple[str, float]]:
    pairs = by_state(model, given, "terminal")
    return [(state, _values.number(own, f"terminal[{state!r}]")) for state, own in pairs]


def rule(model: Model, given: Any) -> list[tuple[str, str]]:
    """The names of each state that has actions, and of the action that `given` takes there."""
    if callable(given) and _values.pairs(given) is None:
        given = {state: given(state) for state in states(model) if actions(model, state)}
    objects, named = model._objects, []
    for state, action in by_state(model, given, "policy"):
        # A model from a function lacks the states that cannot be reached.
        offered = model._actions(state) if model._has(state) or not objects else []
        if offered:
            own = objects.actions.name(action) if objects else None
            spelt = [own] if own is not None else _values.spellings(action)
            named.append((state, next((name for name in spelt if name in offered), spelt[0])))
    if not named:
        raise ValueError("policy has no action for any state of the model; see model.states")
    return named
