"""The compile cache, and a Numba that lacks what uactl takes from its internals."""

import re

from tests.core.rigs import in_new_process
from tests.needs import ROOT

# The smallest function that is compiled, which calls two kernels.
KEY = """
import logging, sys
from uactl.core.state import jit
from uactl.core.steps.small import key_of
logging.basicConfig(stream=sys.stdout)
print(jit.compiled(key_of, b"")(b"car-7"))
"""


def test_a_compile_is_announced_once_and_a_damaged_cache_is_rebuilt(tmp_path):
    def run():
        return in_new_process(KEY, NUMBA_CACHE_DIR=str(tmp_path)).splitlines()

    notice, key = run()
    assert "uactl compile" in notice
    assert run() == [key]
    for pattern in ("*.nbc", "*.nbi"):
        (path,) = tmp_path.rglob(pattern)
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 0xFF
        path.write_bytes(data)
        assert run() == [notice, key]
    assert run() == [key]


def test_it_answers_alike_through_numba_s_public_interface_alone():
    code = """
import hashlib, sys, warnings
if sys.argv[1] == "public":
    sys.modules["uactl.core.state.numba_private"] = None
from tests.core.rigs import build, drive
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    controller = build("sd-cc-ucb")
print(any("more slowly" in str(warning.message) for warning in caught))
print(hashlib.sha256(repr(drive(controller)).encode() + controller.snapshot()).hexdigest())
"""
    usual, public = (in_new_process(code, route).split() for route in ("usual", "public"))
    assert (usual[0], public[0]) == ("False", "True")
    assert usual[1] == public[1]


def test_one_file_names_numba_s_internals():
    private = re.compile(r"numba\.(core|np|cpython)|llvmlite")
    sources = [path for top in ("uactl", "adapters", "sim_harness") for path in (ROOT / top).rglob("*.py")]
    assert [path.name for path in sources if private.search(path.read_text())] == ["numba_private.py"]
