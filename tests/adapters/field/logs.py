"""Small drive logs for tests, and the commands that read them."""

import json
import math

import typer
from typer.testing import CliRunner

from uactl_adapters.field.commands import register

HEADER = "time_s,vehicle,x_m,y_m,cell,rate_mbps"


def uactl(*arguments):
    app = typer.Typer()
    register(app)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def facts(*arguments):
    return json.loads(uactl(*arguments, "--json").stdout)


def save(folder, rows, header=HEADER, name="log.csv"):
    lines = [row if isinstance(row, str) else ",".join(map(str, row)) for row in rows]
    (folder / name).write_text("\n".join([header, *lines]) + "\n", encoding="utf-8")
    return folder / name


def street(laps=6):
    """Rows of cars that drive 400 m east, one after another. `west` is best for 200 m, and then `east`."""
    for lap in range(laps):
        for step in range(40):
            rates = {"west": 90, "east": 10} if step < 20 else {"west": 10, "east": 80}
            for cell, rate in {**rates, "far": 5}.items():
                yield lap * 50 + step, f"car-{lap}", 10 * step + 5, 5, cell, rate


SITES = {"11": (47.2, 8.5), "12": (47.203, 8.5), "13": (47.206, 8.5)}


def avenue(steps=60):
    """A car that passes three sites at 11 m/s, as (time, lat, lon, rate_mbps, [(cell, rsrp_dbm), ...]).

    The strongest cell comes first and serves, and its rate follows its signal exactly.
    """
    for step in range(steps):
        lat = round(47.20005 + step * 1e-4, 6)
        metres = {cell: math.hypot((lat - site[0]) * 111_200, 30) for cell, site in SITES.items()}
        heard = [
            (cell, round(-35 - 28 * math.log10(metres[cell]))) for cell in sorted(metres, key=metres.get)
        ]
        yield 1_700_000_000 + step, lat, 8.5004, 20 * (heard[0][1] + 110), heard


def wide(folder, titles="pci,rsrp_dbm,n1_pci,n1_rsrp_dbm,n2_pci,n2_rsrp_dbm", name="wide.csv"):
    rows = [(*start, *(value for pair in heard for value in pair)) for *start, heard in avenue()]
    return save(folder, rows, f"time,lat,lon,dl_mbps,{titles}", name)


def gnettrack(folder, name="drive.txt", rows=None):
    """A tab-separated log in G-NetTrack Pro's layout, in which two masts each have a cell 12."""
    header = "Timestamp Longitude Latitude Speed Operatorname CellID DL_bitrate UL_bitrate State RAWCELLID"
    rows = rows or [
        "2020.02.14_12.58.17 -8.4000 51.9 36 B 12 9000 100 D 11016972",
        "2020.02.14_12.58.17 -8.4000 51.9 36 B 12 9000 100 D 11016972",
        "2020.02.14_12.58.18 -8.4001 51.9 36 B 12 0 0 I 11016972",
        "2020.02.14_12.58.19 -8.4002 51.9 - B 12 4000 50 D 10805004",
        "2020.02.14_12.58.20 -8.4003 51.9 36 B 12 - 70 D 10805004",
        "2020.02.14_12.58.21 -8.4004 51.9 36 B 12 10 1 D 2147483647",
    ]
    return save(folder, [row.replace(" ", "\t") for row in rows], header.replace(" ", "\t"), name)
