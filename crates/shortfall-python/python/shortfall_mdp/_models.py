"""Models from files, tables, arrays and inventory items.

With `costs`, the numbers are costs, and every question about the model is in costs. With
`normalize`, probabilities that miss 1 by more than 1e-5 are rescaled and not refused.
"""

from __future__ import annotations

import json
import re
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _flags, _native, _request
from ._flags import File
from ._native import Model

if TYPE_CHECKING:
    import pandas as pd


def read(
    path: File,
    *,
    costs: bool = False,
    reward: str | None = None,
    outcome: int | None = None,
    normalize: bool = False,
) -> Model:
    """Reads a table (CSV or Excel), TOML, DRN, or the .tra file of PRISM or Storm.

    `reward` picks one of several reward models, and `outcome` one of the models in a table.
    """
    return _native.read_model(path, (reward, outcome, normalize), costs)


def from_pandas(
    table: pd.DataFrame,
    *,
    costs: bool = False,
    reward: str | None = None,
    outcome: int | None = None,
    normalize: bool = False,
) -> Model:
    """A model from the columns state, action, next_state, probability and reward.

    They may have any of the names that `read` accepts, and may be levels of the index.
    """
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    flat = table.reset_index(levels) if levels else table
    # A state 3 in a column of floats is the state 3 of a column of integers.
    text = flat.to_csv(index=False, float_format=lambda number: str(number).removesuffix(".0"))
    try:
        return _native.parse_model(text.encode(), (reward, outcome, normalize), costs)
    except ValueError as error:
        by_row = re.sub(r"^line (\d+)", lambda line: _row_name(int(line[1])), str(error))
        raise ValueError(by_row) from None


def _row_name(line: int) -> str:
    return "the columns" if line < 2 else f"row {line - 2}"


def inventory_model(**item: Unpack[_flags.Item]) -> Model:
    """The model of an inventory item, in costs.

    It needs `capacity` and one of `demand`, `poisson`, `negative_binomial` and `demand_file`.
    States are named by their stock, and actions by the level that they order up to.
    """
    _request.refuse_unknown(item, _request.ITEM_KEYS, "inventory_model")
    return _native.build_inventory(json.dumps(_request.plain(item, "item")))


def from_quantecon(
    R: Any,
    Q: Any,
    *,
    s_indices: ArrayLike | None = None,
    a_indices: ArrayLike | None = None,
    costs: bool = False,
    normalize: bool = False,
) -> Model:
    """A model from the arrays of QuantEcon's `DiscreteDP`. States and actions are named 0, 1, ...

    `Q[s, a, next]` holds the probabilities and `R[s, a]` the rewards. With `s_indices` and
    `a_indices`, they are `Q[pair, next]`, which may be a SciPy sparse matrix, and `R[pair]`. An `R`
    with the shape of `Q` gives each outcome a reward of its own. A reward of -inf, or a cost of
    inf, means that the state does not offer the action.
    """
    sense = (costs, normalize)
    if s_indices is None and a_indices is None:
        if _is_sparse(Q) or np.ndim(Q) != 3:
            raise ValueError(
                f"Q has the shape {np.shape(Q)}; give it as (states, actions, states), or give "
                "s_indices and a_indices for its rows"
            )
        return _native.from_dense(_floats(Q), _rewards(R, costs), sense)
    pairs = (_indices(s_indices, "s_indices"), _indices(a_indices, "a_indices"))
    if _is_sparse(Q):
        return _from_sparse(pairs, Q.tocsr(), R, sense)
    if np.ndim(Q) != 2:
        raise ValueError(f"Q has the shape {np.shape(Q)}; with indices it is (pairs, states)")
    return _native.from_pairs(pairs, _floats(Q), _rewards(R, costs), sense)


def from_mdptoolbox(P: Any, R: Any, *, costs: bool = False, normalize: bool = False) -> Model:
    """A model from the arrays of pymdptoolbox. States and actions are named 0, 1, ...

    `P[a][s, next]` holds the probabilities: an array, or a dense or SciPy sparse matrix for each
    action. The rewards are `R[s]`, `R[s, a]`, or `R[a][s, next]` in the same forms as `P`.
    """
    shapes: set[tuple[int, ...]] = {np.shape(matrix) for matrix in P}
    shape = next(iter(shapes), (0,))
    if len(shapes) != 1 or len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError("P must hold one square matrix for each action, all of one size")
    actions, states = len(P), shape[0]
    by_outcome = _holds_matrices(R)
    if by_outcome and [np.shape(matrix) for matrix in R] != [shape] * actions:
        raise ValueError(f"R must hold {actions} matrices of the shape {shape}, as P does")
    if not by_outcome and np.shape(R) not in [(states,), (states, actions)]:
        raise ValueError(
            f"R has the shape {np.shape(R)}; give it as ({states},), ({states}, {actions}) or "
            f"({actions}, {states}, {states})"
        )
    by_pair = None if by_outcome else np.broadcast_to(_dense(R).T, (actions, states)).ravel()
    return from_quantecon(
        _stacked(R) if by_outcome else by_pair,
        _stacked(P),
        s_indices=np.tile(np.arange(states), actions),
        a_indices=np.repeat(np.arange(actions), states),
        costs=costs,
        normalize=normalize,
    )


def _is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocsr")


def _holds_matrices(array: Any) -> bool:
    if _is_sparse(array) or not np.iterable(array):
        return False
    return any(np.ndim(item) == 2 for item in array)


def _dense(matrix: Any) -> NDArray[Any]:
    return np.asarray(matrix.toarray() if _is_sparse(matrix) else matrix)


def _stacked(matrices: Any) -> Any:
    """The matrices one under another: sparse if any of them is."""
    if not any(map(_is_sparse, matrices)):
        return np.concatenate([np.asarray(matrix) for matrix in matrices])
    from scipy import sparse  # type: ignore[import-untyped]

    return sparse.vstack([sparse.csr_matrix(matrix) for matrix in matrices], format="csr")


def _floats(array: Any) -> NDArray[np.float64]:
    dense = _dense(array)
    if dense.dtype.kind == "c":
        raise ValueError("the arrays hold complex numbers; give real ones")
    return np.require(dense, np.float64, "A")


def _rewards(array: Any, costs: bool) -> NDArray[np.float64]:
    """The rewards in double precision, with -inf for an action that is not offered."""
    given = _dense(array)
    if given.dtype in (np.float16, np.float32):
        # Widened bit by bit, 0.1 would be 0.100000001490116, and ten of them would exceed 1.
        distinct, places = np.unique(given, return_inverse=True)
        given = distinct.astype(str).astype(np.float64)[places].reshape(given.shape)
    rewards = _floats(given)
    return np.where(rewards == np.inf, -np.inf, rewards) if costs else rewards


def _indices(array: ArrayLike | None, name: str) -> NDArray[np.uintp]:
    indices = np.asarray(array)
    if indices.ndim != 1 or indices.dtype.kind not in "iu" or (indices < 0).any():
        raise ValueError(f"{name} must be a list of whole numbers from 0, one for each row of Q")
    return np.ascontiguousarray(indices, dtype=np.uintp)


def _from_sparse(
    pairs: tuple[NDArray[np.uintp], NDArray[np.uintp]], Q: Any, R: Any, sense: tuple[bool, bool]
) -> Model:
    rows, states = Q.shape
    if np.shape(R) == Q.shape:
        entries = np.repeat(np.arange(rows), np.diff(Q.indptr)), Q.indices
        R = np.asarray((R.tocsr() if _is_sparse(R) else np.asarray(R))[entries]).ravel()
    elif np.shape(R) != (rows,):
        raise ValueError(f"R has the shape {np.shape(R)}; give it as ({rows},) or {Q.shape}")
    offsets, columns = Q.indptr.astype(np.uintp), Q.indices.astype(np.uintp)
    matrix = (states, offsets, columns, np.ascontiguousarray(_floats(Q.data)))
    rewards = np.ascontiguousarray(_rewards(R, sense[0]))
    return _native.from_sparse_pairs(pairs, matrix, rewards, sense)
