from collections.abc import Callable, Hashable
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from ._flags import ByState
from ._names import Names, Objects

_Path: TypeAlias = str | PathLike[str]
_Floats: TypeAlias = NDArray[np.float64]
_Indices: TypeAlias = NDArray[np.uintp]
_Reading: TypeAlias = tuple[str | None, int | None, bool]
_Sense: TypeAlias = tuple[bool, bool]
_Row: TypeAlias = tuple[int, float, int | None, str, float, float, str]
_Interned: TypeAlias = tuple[list[Any], Names]

__version__: str

class NoAnswerError(ValueError):
    """The question is well formed but has no answer, such as a risk limit below the least risk."""

@final
class Model:
    """A validated Markov decision process. It cannot be changed, and can be pickled."""

    @property
    def costs(self) -> bool:
        """Whether its numbers are costs, so that every question about it is in costs."""
    @property
    def notes(self) -> list[str]:
        """What you should know about how it was read."""
    @property
    def states(self) -> list[Any]:
        """The states, in order: their names, or the values of a model from a function."""
    @property
    def reward_models(self) -> list[str]:
        """The names of its rewards, for `reward=` and `within=`."""
    def actions(self, state: Hashable) -> list[Any]:
        """The actions of `state`."""
    def with_terminal(self, rewards: ByState) -> Model:
        """This model with `rewards` for ending the run. Other states get 0."""
    @property
    def _objects(self) -> Objects | None: ...
    def _with_objects(self, objects: Objects) -> Model: ...
    def _names(self) -> list[str]: ...
    def _has(self, state: str) -> bool: ...
    def _actions(self, state: str) -> list[str]: ...
    def _to_bytes(self) -> bytes: ...

@final
class Policy:
    def __new__(cls, text: str) -> Self: ...
    @property
    def costs(self) -> bool: ...
    @property
    def discount(self) -> float: ...
    @property
    def depends_on_remaining(self) -> bool: ...
    @property
    def depends_on_step(self) -> bool: ...
    @property
    def further_budgets(self) -> list[str]: ...
    @staticmethod
    def of_rule(pairs: list[tuple[str, str]]) -> Policy: ...
    def has(self, state: str) -> bool: ...
    def act(
        self, state: str, remaining: float, step: int, left: list[float]
    ) -> list[tuple[float, str]]: ...
    def is_solved(
        self, state: str, remaining: float | None, step: int, left: list[float]
    ) -> bool: ...
    def rows(self) -> list[tuple[_Row, list[float]]]: ...
    def weights(self) -> list[float]: ...
    def text(self) -> str: ...
    def save(self, path: _Path) -> None: ...
    def svg(self) -> str: ...

@final
class Stop:
    def __new__(cls) -> Self: ...
    def set(self) -> None: ...

@type_check_only
class Outcome(TypedDict):
    json: str
    text: str
    notes: list[str]
    cautions: list[str]
    figure: str | None
    curves: list[tuple[str, bool, _Floats]]
    average_curves: list[tuple[str, bool, _Floats]]
    policy: Policy | None

def read_model(path: _Path, how: _Reading, costs: bool, exploring: str) -> Model: ...
def parse_table(columns: list[list[str]], how: _Reading, costs: bool) -> Model: ...
def explore(
    states: tuple[list[Any], list[Any]],
    moves: Callable[[Any], object],
    sense: _Sense,
    limits: tuple[int, float | None],
) -> tuple[Model, _Interned, _Interned, list[str]]: ...
def build_inventory(item: str) -> Model: ...
def from_dense(transitions: _Floats, rewards: _Floats, sense: _Sense) -> Model: ...
def from_pairs(
    pairs: tuple[_Indices, _Indices], transitions: _Floats, rewards: _Floats, sense: _Sense
) -> Model: ...
def from_sparse_pairs(
    pairs: tuple[_Indices, _Indices],
    matrix: tuple[int, _Indices, _Indices, _Floats],
    rewards: _Floats,
    sense: _Sense,
) -> Model: ...
def read_policy(path: _Path) -> Policy: ...
def flags(command: str) -> list[str]: ...
def execute(
    keywords: str, model: Model | None, policy: Policy | None, draw: bool, stop: Stop | None
) -> Outcome: ...
def draw_curve(
    state: str, points: list[list[float]], exact: bool, costs: bool, least: bool
) -> str: ...
def run(
    configs: list[_Path], out: _Path | None, resources: str
) -> tuple[str, list[Path], list[str], bool]: ...
def config_jobs(config: _Path, out: _Path) -> list[tuple[str, str, Model | None]]: ...
def write_example(name: str | None, folder: _Path) -> tuple[Path, Path]: ...
def main(arguments: list[str]) -> int: ...
