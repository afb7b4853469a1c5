"""Which of a fixed set of items is due first. A tournament has no branch to mispredict, which a heap has many of."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from feederopt.arrays import FloatArray, IntArray
from feederopt.compiled import inline_kernel, kernel


class Queue(NamedTuple):
    """Node n holds the earlier of nodes 2n and 2n + 1, so node 1 holds the first. The second half are the items."""

    due_h: FloatArray
    item: IntArray


@kernel
def empty_queue(items: int) -> Queue:
    return Queue(np.full(2 * items, np.inf), np.arange(-items, items))


@inline_kernel
def set_due(queue: Queue, item: int, due_h: float) -> None:
    node = uint(len(queue.item) // 2 + item)
    queue.due_h[node] = due_h
    while node > 1:
        rival, node = node ^ uint(1), node >> uint(1)
        rival_item, rival_h = queue.item[rival], queue.due_h[rival]
        item, due_h = rival_item if rival_h < due_h else item, min(due_h, rival_h)
        queue.item[node], queue.due_h[node] = item, due_h
