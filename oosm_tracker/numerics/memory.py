"""Arrays that cost nothing to make: temporaries on the stack, and shaped views of flat rows.

Allocating a step's dozen small matrices on the heap would take longer than its arithmetic. The
bodies here serve Python; `lowering` has what compiled code does in their place.
"""

from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np

from oosm_tracker.records import Array

Record = TypeVar("Record", covariant=True)


class HasSiblings(Protocol[Record]):
    """The first of some records that lie end to end in memory."""

    @property
    def siblings(self) -> Sequence[Record]: ...


def sibling(first: HasSiblings[Record], place: int) -> Record:
    """Return the record that lies so many places after the first."""
    return first.siblings[place]


def scratch(shape: tuple[int, ...]) -> Array:
    """Return an unset matrix or vector that lives until the compiled caller returns."""
    return np.empty(shape)


def scratch_track(shape: tuple[int, ...]) -> Array:
    """Return a `scratch` with room for a whole track."""
    return np.empty(shape)


def view(array: Array, offset: int, shape: tuple[int, ...]) -> Array:
    """Return part of a contiguous array, from its `offset`-th number on, in the given shape."""
    if len(shape) == 1 == array.ndim:
        return array[offset : offset + shape[0]]
    return np.ndarray(shape, None, array, 8 * offset)
