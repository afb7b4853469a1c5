"""How much input is accepted. Each limit is far above real use, and is checked before the work it would cause."""

from feederopt.errors import InputError

MOST_BYTES = 256 * 2**20
MOST_UNPACKED_BYTES = 2**30
MOST_ROWS = 2_000_000
MOST_CELLS = 50_000_000
LARGEST_NUMBER = 1e15


def check_size(label: str, found: int, most: int, unit: str) -> None:
    if found > most:
        raise InputError(f"{label} has {found:,} {unit}, expected {most:,} at most.")
