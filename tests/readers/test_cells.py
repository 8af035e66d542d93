"""Site lists, and through them the table and number readers."""

import pytest

from uactl.core.config import Cell
from uactl.core.errors import InvalidInput
from uactl.readers.cells import read_cells
from uactl.readers.opencellid import Wanted
from uactl.readers.table import Hints

CELLS = [Cell("north", 1200.5, 800), Cell("south", -15, 90.25)]


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, *, name="sites.csv", prefer_metres=False, **hints):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_cells(tmp_path / name, Hints(**hints), prefer_metres=prefer_metres)

    return save_and_read


@pytest.mark.parametrize(
    "text",
    [
        "id,x_m,y_m\nnorth,1200.5,800\nsouth,-15,90.25",
        "ID;X (m);Y (m)\nnorth;1200,5;800\nsouth;-15;90,25\n;;\n",
        "sep=;\nCell;x;y\nnorth;1.200,5;800\nsouth;\u221215;90,25\n",
        'site,x,y\n"north","1,200.5","800"\n south , -15, 90.25 \n',
        "Sites, x and y\n\nname\tnote\tnorthing\teasting\nnorth\t\t800\t1 200.5\n\nsouth\t\t90.25\t-15",
        "id,x,y\n,km,m\nnorth,1.2005,800\n# moved in May\nsouth,-0.015,90.25\n",
        "id x_m y_m\nnorth   1200.5 800\nsouth -15 90.25\n",
        "id,x_m,y_m,\nnorth,1200.5,8e2,\nid,x_m,y_m,\nsouth,-15,90.25\nnorth,1200.5,800\n\0\0\0",
    ],
)
def test_lists_as_people_save_them(read, text):
    assert read(text) == CELLS


def test_positions_are_optional(read):
    assert read("cell,lat,lon\na,-,-\nb,51.5,7.4\n") == [Cell("a"), Cell("b", lat=51.5, lon=7.4)]
    assert read("cell\na\n007\n") == [Cell("a"), Cell("007")]


def test_numeric_ids_survive_pandas_and_spreadsheets(read):
    cells = read('cell,lat,lon\n12.0,,\n"11,016,973",,\n12.1,,\n10.100.200.123,,\n')
    assert [cell.id for cell in cells] == ["12", "11016973", "12.1", "10.100.200.123"]


def test_a_list_with_both_gives_degrees_unless_asked(read):
    text = "cell,x_m,y_m,lat,lon\na,1,2,51.5,7.4\n"
    assert read(text) == [Cell("a", lat=51.5, lon=7.4)]
    assert read(text, prefer_metres=True) == [Cell("a", 1, 2)]


def test_columns_can_be_mapped(read):
    columns = {"cell": "mast", "x": "Ost km", "y": "Nord"}
    assert read("id,Mast,Ost [km],Nord\n1,a,2,3\n", columns=columns) == [Cell("a", 2000, 3)]


def test_a_last_number_that_stops_early_gives_a_warning(tmp_path):
    text = "id,lat,lon\n" + "\n".join(f"s{n},51.500{n},17.400{n}" for n in range(6))
    for cut, expected in ((text, 0), (text[:-4], 1)):
        (tmp_path / "sites.csv").write_text(cut)
        read_cells(tmp_path / "sites.csv", warn=(warnings := []).append)
        assert ["line 7 stops early" in warning for warning in warnings] == [True] * expected


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "NR,1,{net},9,{id},0,7.4,{lat},500,3,1,1600000000,1600000000,0"),
        (
            "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n",
            "LTE,1,{net},9,{id},,7.4,{lat},500,3,1,1600000000,1600000000,0",
        ),
        (
            "lat,lon,mcc,mnc,lac,cellid,averageSignalStrength,range,samples,changeable,radio\n",
            "{lat},7.4,1,{net},9,{id},0,500,3,1,LTE",
        ),
    ],
    ids=["country", "full", "area"],
)
def test_opencellid_in_each_form_gives_the_wanted_cells(tmp_path, header, row):
    path, warnings = tmp_path / "1.csv", []
    path.write_text(header + row.format(net=1, id=7, lat=51.5))
    assert read_cells(path) == [Cell("7", lat=51.5, lon=7.4)]
    rows = [row.format(net=net, id=id, lat=50.5 + net) for net in range(3) for id in range(400)]
    path.write_text(header + "\n".join(rows) + "\n")
    cells = read_cells(path, wanted=Wanted(51.4, 7.4, ids={"7", "x"}), warn=warnings.append)
    assert cells == [Cell("7", lat=51.5, lon=7.4)]
    assert "took 1 of 1,200 cells" in warnings[0]
    assert len(read_cells(path, wanted=Wanted(52.5, 7.4, within_m=1000), warn=warnings.append)) == 400
    with pytest.raises(InvalidInput, match=r"none of its 1,200 cells.*is in the area"):
        read_cells(path, wanted=Wanted(7.4, 52.5, within_m=1000))


def test_a_config_serves_as_a_site_list(read):
    assert read('[[cells]]\nid = "a"', name="sites.TOML") == [Cell("a")]


@pytest.mark.parametrize(
    ("text", "hints", "x_m"),
    [
        ("id,x_m,y_m\na,1.234,5", {}, 1.234),
        ("id;x_m;y_m\na;1,234;5", {}, 1.234),
        ('id,x_m,y_m\na,"1,234","5,5"', {}, 1.234),
        ('id,x_m,y_m\na,"1,234",5\nb,0.5,5', {}, 1234),
        ("id;x_m;y_m\na;1.234;5\nb;0,5;5", {}, 1234),
        ('id,x_m,y_m\na,"1,234",5', {"decimal": "."}, 1234),
        ("id;x_m;y_m\na;1.234;5", {"decimal": ","}, 1234),
    ],
)
def test_a_doubtful_number_follows_the_evidence(read, text, hints, x_m):
    assert read(text, **hints)[0].x_m == x_m


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "is empty"),
        ("id,x_m,y_m\n", "no cells"),
        ("a,1,2\n", "has no header: it opens with 'a,1,2'"),
        ("Mast,Ost,Nord\na,1,2\n", "no line near the top is a header.*--column"),
        ("id,x_m\na,1\n", "line 1: there is no column for the y"),
        ("id,x_m,x_km,y_m\na,1,1,1\n", "'x_m' and 'x_km' could each be the x"),
        ('title\n\nid,x_m,y_m\na,"1,234",5', "line 4, column 'x_m': '1,234' could be 1.234 or 1234"),
        ("id;x_m;y_m\na;1.234;5,5", "line 2, column 'x_m'.*--decimal"),
        ('id,x_m,y_m\n"a\nb",1,2\nc,1_0,2', "line 4, column 'x_m': '1_0' is not a number"),
        ("id,x_m,y_m\na,inf,2", "line 2, column 'x_m'"),
        ("id,x_m,y_m\na,1,-", "line 2, column 'y_m': is missing"),
        ("id\n1.10E+07", "line 2, column 'id': a spreadsheet has rounded"),
        ("id,x_m,y_m\n,1,2", "line 2, column 'id'"),
        ("id,x_m,y_m\na,1,5,2,5", "line 2: has more values"),
        ("id,x_m,y_m\na,1,2\na,3,4", "line 3, column 'id': 'a' is listed above"),
        ("id,x_m,y_m\na,1,2\nTotal,1,2", "line 3.*totals"),
        ('id,x_m,y_m\na,1,2\n"b,1,2\nc,1,2', "line 3: a quote is unclosed"),
        ("id,lat,lon\na,-111.8,40.7", "line 2, column 'lat': must be from -90 to 90.*swapped"),
        ("id,lat,lon\na,5705000,390500", "national grid"),
        ("id,lat,lon\na,5129.43,725.01", "NMEA's degrees and minutes"),
        ("id,lat,lon\na,51.5,7.4\nb,51.", "line 3: the file is cut short"),
        ('id,lat,lon\na,51.5,7.4\n"b', "line 3: the file is cut short inside a quoted value"),
        ('id,x_m,y_m,note\na,1,2,"5\nb,3,4,\nc,5,6,7"\n', "line 2: a quote opens here and swallows"),
        ("id,x_m,y_m\na,1,2\ny_m,x_m,id\n4,3,b\n", "line 3: is a second header"),
        ("a,1,2\nid,x_m,y_m\nb,3,4\n", "line 1: holds data, but the header is at line 2"),
        ("<!DOCTYPE html>\n<html>lat, lon</html>", "is a web page"),
        ('{"status":"error","message":"RATE_LIMITED"}', "a server's error message.*RATE_LIMITED"),
        ('{"cells":[{"lat":1,"lon":2,"cellid":3}]}', "is JSON; export it as CSV"),
        ("mcc,mnc,lac,cellid,lon,lat,signal,measured_at\n1,1,1,1,1,1,1,1", "OpenCellID's measurements"),
        ("id,X,Y\na,7.41,51.49\nb,7.42,51.5", "column 'X': could be metres or degrees"),
        ("id\n" + "a" * 200, "line 2, column 'id'.*128 bytes"),
        ("id\n" + "a" * 70_000, "line 2: is over 65,535 characters"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_names_its_line_and_column(read, text, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        read(text)
