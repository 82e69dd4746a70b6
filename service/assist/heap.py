"""A binary heap in arrays, for kernels, which may not allocate."""

from __future__ import annotations

from betz.core.arrays import Array, inline


@inline
def push(keys: Array, items: Array, size: int, key: float, item: int) -> int:
    """Add to the first `size` of `(capacity,)`, unless they are full. Returns the new size."""
    if size == len(keys):
        return size
    at = size
    while at > 0 and keys[(at - 1) // 2] > key:
        keys[at], items[at] = keys[(at - 1) // 2], items[(at - 1) // 2]
        at = (at - 1) // 2
    keys[at], items[at] = key, item
    return size + 1


@inline
def drop_first(keys: Array, items: Array, size: int) -> int:
    """Take the least out of `(capacity,)`. Returns the new size."""
    size -= 1
    key, item, at = keys[size], items[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[at], items[at] = keys[child], items[child]
        at = child
    keys[at], items[at] = key, item
    return size
