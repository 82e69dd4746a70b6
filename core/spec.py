"""The base of every stored description: frozen, validated, and plain JSON when dumped."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, ValidationError

from betz.core.arrays import Array


class Spec(BaseModel):
    """A frozen pydantic model that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _finite_array(value: Any) -> Array:
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except TypeError as error:
        raise ValueError("must be an array of numbers") from error
    if not array.size or not np.isfinite(array).all():
        raise ValueError("must hold finite numbers")
    return array


Numbers = Annotated[Array, PlainValidator(_finite_array), PlainSerializer(np.ndarray.tolist)]


def first_problem(error: ValidationError) -> str:
    """One line for a person, out of pydantic's report. It never repeats the value itself."""
    problem = error.errors()[0]
    place = ".".join(str(part) for part in problem["loc"])
    text = problem["msg"].removeprefix("Value error, ")
    return f"{place}: {text}" if place else text
