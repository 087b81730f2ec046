"""From keywords to the request that the command line would build."""

import difflib
import json
import math
import os
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from . import _flags, _native
from ._answer import Answer
from ._policy import Policy

ITEM_KEYS = frozenset(_flags.Item.__annotations__)


def plain(value: object, key: str) -> Any:
    """`value` in the types of JSON. What JSON cannot hold exactly becomes text."""
    if isinstance(value, np.float16 | np.float32):
        return str(value)
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return plain(value.item(), key)
    if isinstance(value, Fraction | Decimal):
        return str(value)
    if isinstance(value, float):
        if not math.isfinite(value):
            return str(value)
        # A row of a pandas table holds its whole numbers as floats.
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {name: plain(item, name) for name, item in value.items() if item is not None}
    if (
        isinstance(value, Iterable)
        and not isinstance(value, bytes)
        and not hasattr(value, "columns")
    ):
        return [plain(item, key) for item in value]
    raise ValueError(f"{key}: a {type(value).__name__} is no number, name or path")


def refuse_unknown(keys: Iterable[str], known: Collection[str], taker: str) -> None:
    for key in keys:
        if key not in known:
            near = difflib.get_close_matches(str(key), known, n=1)
            mend = f"did you mean {near[0]}?" if near else f"it takes {', '.join(sorted(known))}"
            raise ValueError(f"{taker} takes no keyword {key!r}; {mend}")


@cache
def keywords_of(command: str) -> frozenset[str]:
    known = frozenset(_native.flags(command))
    return known | ({"budget"} if "target" in known else set())


def request(command: str, flags: Mapping[str, object]) -> dict[str, Any]:
    """The request in the types of JSON, but for a model or a policy that is at hand."""
    given = {key: value for key, value in flags.items() if value is not None}
    known = keywords_of(command)
    refuse_unknown(given, known | ITEM_KEYS if command == "inventory" else known, command)
    if item := {key: given.pop(key) for key in ITEM_KEYS & given.keys()}:
        if "inventory" in given:
            raise ValueError(f"{min(item)} belongs with the other keys of the item, in inventory")
        given["inventory"] = item
    at_hand = {
        key: given.pop(key)
        for key, kind in [("model", _native.Model), ("policy", Policy)]
        if isinstance(given.get(key), kind)
    }
    if not isinstance(given.get("model", ""), str | os.PathLike):
        raise ValueError(
            f"the model is a {type(given['model']).__name__}; give a path, or a Model from read, "
            "from_pandas, from_quantecon, from_mdptoolbox or inventory_model"
        )
    return {"command": command, **plain(given, command), **at_hand}


def execute(request: Mapping[str, Any], draw: bool, stop: _native.Stop | None = None) -> Answer:
    """Answers a request from `request`. With `draw`, the answer has its figure."""
    keywords = dict(request)
    model = keywords.pop("model") if isinstance(keywords.get("model"), _native.Model) else None
    policy = keywords.pop("policy") if isinstance(keywords.get("policy"), Policy) else None
    compiled = policy._compiled if policy else None
    return Answer(_native.execute(json.dumps(keywords), model, compiled, draw, stop))
