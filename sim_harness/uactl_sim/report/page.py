"""An HTML page that needs no other file and no network."""

import io
from base64 import b64encode
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uactl.atomic import write_atomically
from uactl.readers.text import printable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 68rem;
       margin: 2rem auto; padding: 0 1rem }
table { display: block; overflow-x: auto; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, td:first-child { text-align: left }
.verdict { font-size: 1.25rem; border-left: 4px solid #0b62b4; padding-left: 1rem }
dl { display: grid; grid-template-columns: minmax(6rem, 12rem) 1fr; gap: .3rem 1rem }
dt { font-weight: 600 }
dd { margin: 0 }
img { max-width: 100% }
"""


def write_page(path: Path, title: str, parts: Iterable[str]) -> None:
    """`parts` are HTML, as the functions below and `Table.html` make it."""
    head = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>\n"
    )
    write_atomically(path, (head + "\n".join(parts) + "\n</html>\n").encode(errors="replace"))


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, kind: str = "plain") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def definitions(terms: Mapping[str, str]) -> str:
    entries = (f"<dt>{escape(term)}</dt><dd>{escape(meaning)}</dd>\n" for term, meaning in terms.items())
    return f"<dl>\n{''.join(entries)}</dl>"


def picture(chart: Figure, description: str) -> str:
    png = io.BytesIO()
    chart.savefig(png, format="png", dpi=120)
    return (
        f'<img alt="{escape(description)}" src="data:image/png;base64,{b64encode(png.getvalue()).decode()}">'
    )


def panels(rows: int, columns: int, height_in: float = 3.4) -> tuple[Figure, list[Axes]]:
    """A page-wide chart. It is built without pyplot, which keeps global state and may look for a display."""
    chart = Figure(figsize=(11, rows * height_in), layout="constrained")
    axes = list(chart.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.spines[["top", "right"]].set_visible(False)
    return chart, axes


def label(text: str) -> str:
    """Users' text for a chart. Matplotlib reads $ as mathematics and hides labels that start with _."""
    return " " * text.startswith("_") + printable(text).replace("$", r"\$")
