import re

import pytest

from tests.needs import ROOT
from uactl import Config, Controller
from uactl.bench.traffic import paper_cells
from uactl.core.config import BUILT_IN_POLICIES

OTHER_CAPS = {"max_contexts": 9000, "max_bounds": 500_000, "max_vehicles": 3000, "max_samples": 20_000}


@pytest.mark.parametrize("policy", BUILT_IN_POLICIES)
@pytest.mark.parametrize(("times", "caps"), [(1, {}), (10, {**OTHER_CAPS, "max_tickets": 2000})])
def test_the_manual_s_formula_is_what_a_controller_reserves(policy, times, caps):
    page, names = (ROOT / "docs" / "performance.md").read_text(), {}
    exec(re.search(r"```python\n(def memory_bytes.*?)```", page, re.DOTALL)[1], names)
    config = Config(paper_cells(times), policy=policy, **caps)
    assert names["memory_bytes"](config) == pytest.approx(Controller(config).status().memory_bytes, rel=0.01)
