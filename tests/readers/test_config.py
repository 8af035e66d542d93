import pytest

from uactl.core.config import Cell, Config
from uactl.core.errors import InvalidInput
from uactl.readers.config import read_config

TOML = 'seed = 7\n[[cells]]\nid = "Süd"\nx_m = 1\ny_m = 2\n'


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, encoding="utf-8"):
        (tmp_path / "uactl.toml").write_bytes(text.encode(encoding))
        return read_config(tmp_path / "uactl.toml")

    return save_and_read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("top", ["", "version = 1\r\n"])
def test_a_config_reads_alike_however_it_was_saved(read, top, encoding):
    assert read(top + TOML, encoding) == Config([Cell("Süd", 1, 2)], seed=7)


def test_another_code_page_is_harmless_in_a_comment_and_refused_in_an_id(read):
    assert read('# Север\n[[cells]]\nid = "a"', "cp1251").cells == (Cell("a"),)
    with pytest.raises(InvalidInput, match=r"cells\[0\].id.*UTF-8"):
        read('[[cells]]\nid = "Север"', "cp1251")


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("version = 2", "version: this release reads 1, not 2"),
        ("version = true", "version"),
        ("handover_cost = 0,1", "line 1.*decimal point"),
        ("policy = \u201cts\u201d", "straight quotes"),
        ("policy = ts", "put text in quotes"),
        ("handover_cots = 0.1", r"uactl.toml, handover_cots.*did you mean 'handover_cost'"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_with_its_cure(read, line, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        read(f"{line}\n{TOML}")
