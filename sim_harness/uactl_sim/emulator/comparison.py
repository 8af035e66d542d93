"""The table that ends a rehearsal."""

from collections.abc import Mapping, Sequence


def print_comparison(sides: Sequence[str], rows: Mapping[str, Sequence[str]]) -> None:
    """A column for each side, and a line for each figure."""
    label_width, width = max(map(len, rows)), max(map(len, sides)) + 3
    for label, cells in {"": sides, **rows}.items():
        print(label.ljust(label_width) + "".join(cell.rjust(width) for cell in cells))
