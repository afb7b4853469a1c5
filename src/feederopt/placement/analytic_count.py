"""Counts the designs that the analytic model scores in aid of a search with another fitness, whoever asks for them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_open: ContextVar["AnalyticCount | None"] = ContextVar("analytic_count", default=None)


class AnalyticCount:
    def __init__(self) -> None:
        self.designs = 0

    @contextmanager
    def counting(self) -> Iterator[None]:
        token = _open.set(self)
        try:
            yield
        finally:
            _open.reset(token)


def count_analytic(designs: int) -> None:
    if count := _open.get():
        count.designs += designs
