"""Policies, which can be called."""

import operator
import warnings
from functools import cached_property
from typing import NamedTuple

from . import _native
from ._flags import File, Name


class PolicyRow(NamedTuple):
    """What to do in one state while what remains lies in one interval.

    An interval of a target includes its upper end, and one of a budget its lower end.
    """

    plan: int
    weight: float
    step: int | None
    state: str
    lower: float
    upper: float
    action: str


class Policy:
    """What to do, by state, remaining target and step. A notebook shows it as a map.

    Take one from `Answer.policy` or `read_policy`.
    """

    def __init__(self, compiled: _native.Policy) -> None:
        self._compiled = compiled

    def __call__(
        self,
        state: Name,
        remaining: float | None = None,
        step: int | None = None,
        *,
        plan: int | None = None,
    ) -> str:
        """The action in `state` after `step` steps, with `remaining` left of the target or budget.

        Leave out what the policy does not depend on. A mixture also needs its `plan`, counted
        from 1, which you draw once at the start with the probabilities in `weights`.
        """
        if remaining is None and self._compiled.depends_on_remaining:
            raise ValueError(f"this policy depends on what is left of the {self._goal}; give it")
        if step is None and self._compiled.depends_on_step:
            raise ValueError("this policy depends on the step; give the steps taken so far")
        if operator.index(step or 0) < 0:
            raise ValueError(f"the step is {step}, but steps count from 0")
        choices = self._compiled.act(str(state), remaining or 0, step or 0)
        if plan is None and len(choices) == 1:
            plan = 1
        if plan is None or not 1 <= plan <= len(choices):
            raise ValueError(
                f"give plan, from 1 to {len(choices)}: draw it once, at the start, with the "
                f"probabilities {self.weights}"
            )
        if not self.is_solved(state, remaining, step):
            warnings.warn(
                "no run that was asked about comes here, so the policy was not solved for it, and "
                "this action may be a poor one; solve again from here",
                stacklevel=2,
            )
        return choices[plan - 1][1]

    def is_solved(
        self, state: Name, remaining: float | None = None, step: int | None = None
    ) -> bool:
        """False for a situation that was left out, since no run that was asked about comes there.

        Only large problems leave any out. Calling the policy there gives an action and a warning.
        """
        return self._compiled.is_solved(str(state), remaining, step or 0)

    @property
    def costs(self) -> bool:
        """Whether what remains is a budget."""
        return self._compiled.costs

    @property
    def discount(self) -> float:
        """After a reward r, the remaining target x becomes (x - r) / discount."""
        return self._compiled.discount

    @cached_property
    def weights(self) -> tuple[float, ...]:
        """The probability of each plan; `(1.0,)` unless the policy is a mixture."""
        return tuple(self._compiled.weights())

    def rows(self) -> list[PolicyRow]:
        """The whole policy, ready for `pandas.DataFrame`."""
        return [PolicyRow(*row) for row in self._compiled.rows()]

    def save(self, path: File) -> None:
        """Writes the CSV file that `--save-policy` writes."""
        self._compiled.save(path)

    def svg(self) -> str:
        """The map of state by remaining target as an SVG document."""
        return self._compiled.svg()

    @property
    def _goal(self) -> str:
        return "budget" if self.costs else "target"

    def _repr_svg_(self) -> str:
        return self.svg()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Policy) and self._compiled == other._compiled

    def __repr__(self) -> str:
        inputs = ["state"]
        inputs += [f"remaining {self._goal}"] * self._compiled.depends_on_remaining
        inputs += ["step"] * self._compiled.depends_on_step
        inputs += ["plan"] * (len(self.weights) > 1)
        return f"<Policy by {', '.join(inputs)}>"


def read_policy(path: File) -> Policy:
    """Reads a file that `save_policy` wrote, or a table with the columns state and action."""
    return Policy(_native.read_policy(path))
