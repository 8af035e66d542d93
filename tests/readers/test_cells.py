"""Site lists, and through them the table and number readers."""

import pytest

from uactl.core.config import Cell
from uactl.core.errors import InvalidInput
from uactl.readers.cells import read_cells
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
        ("a,1,2\n", "no line near the top is a header"),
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
        ("id,lat,lon\na,-111.8,40.7", "line 2, column 'lat': must be from -90 to 90"),
        ("id,X,Y\na,7.41,51.49\nb,7.42,51.5", "column 'X': could be metres or degrees"),
        ("id\n" + "a" * 200, "line 2, column 'id'.*128 bytes"),
        ("id\n" + "a" * 70_000, "line 2: is over 65,535 characters"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_names_its_line_and_column(read, text, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        read(text)
