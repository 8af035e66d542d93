import os
import subprocess
import sys


def test_the_simulator_says_when_it_has_to_compile(tmp_path):
    def notices():
        code = "from uactl_sim.arrays import say_if_compiling as say; say(); say()"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
        done = subprocess.run([sys.executable, "-c", code], env=environment, check=True, capture_output=True)
        return done.stderr.count(b"The simulator is compiling")

    assert [notices(), notices()] == [1, 0]
