"""Small drive logs for tests."""

HEADER = "time_s,vehicle,x_m,y_m,cell,rate_mbps"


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
