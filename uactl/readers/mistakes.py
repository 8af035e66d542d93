"""Signs that a file is not the whole table that it was taken for."""

import re
from collections.abc import Sequence

_NUMERIC = re.compile(r"[-+]?\d[\d.,:/_ TZ+-]*")
_ROWS_TO_COMPARE = 20
_FEWEST_ROWS_TO_COMPARE = 4
_OTHER_KINDS = {
    r"<!doctype html|<html": "is a web page, not a table; the download may have failed",
    r'\{\s*"(status"\s*:\s*"error|error")': "is a server's error message, not a table; download it again",
    r'(\[\s*)?\{\s*"': "is JSON; export it as CSV, with a line of titles",
    r"<\?xml|<kml|<gpx|<rsp": "is XML, such as KML or GPX; export it as CSV or as a text log",
    r"\$G[A-Z]{4},": "is NMEA, which has positions but no cells; a table is needed",
    r"version https://git-lfs": "is a Git LFS pointer, not the data; run git lfs pull",
}


def other_kind(top: str) -> str | None:
    """What a file that opens with `top` is and what to do, if it is plainly no table."""
    start = top.lstrip()[:200]
    for pattern, kind in _OTHER_KINDS.items():
        if re.match(pattern, start, re.IGNORECASE):
            return f"{kind} (it opens with {' '.join(start.split())!r:.80})"
    return None


def is_data(row: Sequence[str]) -> bool:
    """Whether at least half of a line's values are numbers or times, as titles are not."""
    return 2 * sum(bool(_NUMERIC.fullmatch(value)) for value in row) >= max(len(row), 3)


def looks_cut(rows: Sequence[Sequence[str]], width: int) -> bool:
    """Whether the last of `rows`, which has no line end, stops early.

    Many whole files lack the last line end too. So the row must also have fewer values than those above it,
    or end in a number that is shorter than any above it.
    """
    last = [value.rstrip("\0") for value in rows[-1]]
    above = [row for row in rows[-1 - _ROWS_TO_COMPARE : -1] if len(row) > 1]
    if len(last) < min([width, *map(len, above)]):
        return True
    lengths = [len(row[len(last) - 1]) for row in above if len(row) >= len(last)]
    numeric = last[-1] in ("", "-") or bool(_NUMERIC.fullmatch(last[-1]))
    return numeric and len(lengths) >= _FEWEST_ROWS_TO_COMPARE and len(last[-1]) < min(lengths)
