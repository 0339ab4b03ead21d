"""A binary min-heap in a preallocated array of rows (priority, item), for the compiled searches."""

from __future__ import annotations

from ..._compiled import leaf
from ...curves.basis import Array


@leaf
def push(heap: Array, size: int, priority: float, item: int) -> int:
    """Returns the new size."""
    at = size
    while at > 0 and heap[(at - 1) >> 1, 0] > priority:
        parent = (at - 1) >> 1
        heap[at, 0], heap[at, 1] = heap[parent, 0], heap[parent, 1]
        at = parent
    heap[at, 0], heap[at, 1] = priority, item
    return size + 1


@leaf
def pop(heap: Array, size: int) -> int:
    """Returns the least item. The caller lowers its size by one."""
    least, size = int(heap[0, 1]), size - 1
    priority, item, at = heap[size, 0], heap[size, 1], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += heap[child + 1, 0] < heap[child, 0]
        if heap[child, 0] >= priority:
            break
        heap[at, 0], heap[at, 1] = heap[child, 0], heap[child, 1]
        at = child
    heap[at, 0], heap[at, 1] = priority, item
    return least
