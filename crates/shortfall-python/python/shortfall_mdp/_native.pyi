from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, Self, SupportsFloat, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

_Path: TypeAlias = str | PathLike[str]
_Floats: TypeAlias = NDArray[np.float64]
_Indices: TypeAlias = NDArray[np.uintp]
_Reading: TypeAlias = tuple[str | None, int | None, bool]
_Sense: TypeAlias = tuple[bool, bool]

__version__: str

class NoAnswerError(ValueError):
    """The question is well formed but has no answer, such as a risk limit below the least risk."""

@type_check_only
class _ByState(Protocol):
    def items(self) -> Iterable[tuple[Any, SupportsFloat]]: ...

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
    def states(self) -> list[str]:
        """The names of the states, in order."""
    def actions(self, state: str | int) -> list[str]:
        """The names of the actions of `state`."""
    def with_terminal(self, rewards: _ByState) -> Model:
        """This model with `rewards`, by state, for ending the run there. Other states get 0."""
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
    def act(self, state: str, remaining: float, step: int) -> list[tuple[float, str]]: ...
    def is_solved(self, state: str, remaining: float | None, step: int) -> bool: ...
    def rows(self) -> list[tuple[int, float, int | None, str, float, float, str]]: ...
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
    figure: str | None
    curves: list[tuple[str, bool, _Floats]]
    average_curves: list[tuple[str, bool, _Floats]]
    policy: Policy | None

def read_model(path: _Path, how: _Reading, costs: bool) -> Model: ...
def parse_model(content: bytes, how: _Reading, costs: bool) -> Model: ...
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
