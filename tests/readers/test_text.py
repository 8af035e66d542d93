import gzip

import pytest

from uactl.core.errors import InvalidInput
from uactl.readers.text import legible, printable, read_text

TEXT = "cell,lat\nSüdstraße,51.5\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "file").write_bytes(data)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_reads_alike(saved, encoding, line_end, pack):
    assert legible(read_text(saved(pack(TEXT.replace("\n", line_end).encode(encoding))))) == TEXT


@pytest.mark.parametrize(
    ("word", "encoding"), [("Север", "cp1251"), ("北站", "gbk"), ("東京駅", "cp932"), ("Łódź", "cp1250")]
)
def test_another_code_page_is_not_guessed_but_can_be_named(saved, word, encoding):
    path = saved(word.encode(encoding))
    with pytest.raises(ValueError, match="encoding"):
        legible(read_text(path))
    assert read_text(path, encoding) == word


def test_accents_are_composed():
    assert legible("Cafe\u0301") == "Café"


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "cut short"),
        (TEXT.encode("utf-16")[:-1], "not utf-16"),
        (b"PK\x03\x04 and so on", "save it as CSV"),
    ],
)
def test_a_damaged_or_foreign_file_is_named(saved, data, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        read_text(saved(data))


def test_an_unknown_encoding_is_named(saved):
    with pytest.raises(InvalidInput, match="'klingon' is unknown"):
        read_text(saved(b"a"), "klingon")
    with pytest.raises(InvalidInput, match="not utf-16"):
        read_text(saved(b"ab"), "utf-16")


def test_printable_text_cannot_steer_a_terminal():
    assert printable("é\x1b[2J\n") == "é\\x1b[2J\\n"
