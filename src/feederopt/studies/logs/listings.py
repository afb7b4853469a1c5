"""Names the rows of a log in messages."""

from collections.abc import Iterable

from feederopt.errors import listing


def row_listing(numbers: Iterable[int]) -> str:
    names = list(map(str, numbers))
    return f"row{'s' * (len(names) > 1)} {listing(names, most=8)}"
