import re

from tests.core.rigs import in_new_process
from tests.needs import ROOT

README = (ROOT / "README.md").read_text()


def test_the_embedding_example_runs_as_it_stands(tmp_path):
    example = re.search(r"^```python\n(.*?)^```", README, re.DOTALL | re.MULTILINE)[1]
    assert "Controller(" in example
    in_new_process(example, cwd=tmp_path)


def test_the_library_s_examples_run_on_its_sample_config(tmp_path):
    page = (ROOT / "docs" / "library.md").read_text()
    (tmp_path / "site.toml").write_text(re.search(r"^```toml\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[1])
    batch, loading = re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    code = f"from uactl import Controller\n{loading}{batch}print(*outcomes)"
    assert in_new_process(code, cwd=tmp_path).split() == ["1", "1"]


def test_every_make_target_that_it_names_exists():
    named = set(re.findall(r"(?:^|`)make (\w+)", README, re.MULTILINE))
    assert (
        {"demo", "test"}
        <= named
        <= set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    )


def test_every_link_between_the_pages_leads_to_a_file():
    broken = [
        (page.name, target)
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text())
        if not (page.parent / target).exists()
    ]
    assert broken == []
