"""Deliberate faults in the core's real source, one at a time. The kit must catch each, by the right name.

A copy of the package is patched and run as plain Python, so nothing is compiled. If the core's text has moved
on and a patch no longer applies, write the same fault against the new text.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import uactl


class Fault(NamedTuple):
    file: str
    sound: str
    faulty: str
    policy: str
    caught_by: str


FAULTS = {
    "eligible cells are ignored": Fault(
        "ledger.py",
        "usable & gather(eligible, cells) if len(eligible) else usable",
        "usable",
        "cucb",
        "choice_is_eligible_and_competitive",
    ),
    "the leader can be ruled out": Fault(
        "paper/cc_ucb.py",
        "((cells == leader.cell) | (ceiling >= single(leader.score)))",
        "(ceiling > single(leader.score))",
        "cc-ucb",
        "competitive_set_holds_the_leader",
    ),
    "the UCB index is a lower bound": Fault(
        "paper/cc_ucb.py", "mean + exploration", "mean - exploration", "cucb", "probe_has_the_greatest_index"
    ),
    "a repeat is not counted": Fault(
        "steps/reward.py", "tally.duplicate += 1", "pass", "ts", "counts_add_up"
    ),
    "the handover loss is multiplied in": Fault(
        "steps/reward.py",
        "request.rate_bps / (1 - ",
        "request.rate_bps * (1 - ",
        "cucb",
        "means_stay_within_observed",
    ),
    "a pseudo-reward lacks its infraction term": Fault(
        "paper/club.py", "* sample.rate + p)", "* sample.rate)", "cc-ucb", "pseudo_rewards_stay_in_range"
    ),
    "the wedge takes whole tiles": Fault(
        "paper/club.py",
        "(west <= x) & (x <= east) & ",
        "",
        "cc-ucb",
        "only_the_wedge_changes",
    ),
    "a rate is scaled by a fixed maximum": Fault(
        "steps/reward.py",
        "min(rate_bps, highest) / highest",
        "min(rate_bps, highest) / 1.6e9",
        "sd-cc-ucb",
        "scaling_changes_no_decision",
    ),
    "a handover is rewarded": Fault(
        "paper/thompson.py",
        "rate - loss",
        "rate + loss",
        "sd-cc-ucb",
        "dearer_handover_never_moves",
    ),
    "a pilot is learned twice": Fault(
        "steps/reward.py",
        "ledger.probed[at, cell // 8] |= 1 << cell % 8",
        "pass",
        "ts",
        "repeated_reward_changes_nothing",
    ),
    "a refused batch keeps its first rows": Fault(
        "steps/associate.py",
        "            return row\n",
        "            return row if associate(ledger, decisions[:row]) else row\n",
        "ts",
        "rejected_input_changes_nothing",
    ),
    "a batch drops its handover flags": Fault(
        "batch.py", "if handover is not None:", "if False:", "cucb", "batch_equals_single"
    ),
    "a snapshot leaves out what vehicles learned": Fault(
        "engine.py",
        '"weights": ledger.weights[: ledger.vehicles.used[0]],',
        "",
        "ts",
        "save_and_load_changes_nothing",
    ),
    "a vehicle that leaves keeps its row": Fault(
        "steps/small.py", "        release(ledger, row)", "        pass", "ts", "state_stays_within_caps"
    ),
}

HUNT = """
import sys, uactl
from uactl.testing import Violation, check_controller, configs

examples, policy, *only = sys.argv[1:]
print(uactl.__file__)
drawn = configs(policy)
try:
    check_controller(uactl.Controller, drawn, examples=int(examples), only=only or None, shrink=False)
except Violation as violation:
    print(violation.invariant)
else:
    print("nothing")
"""


@pytest.fixture
def package(tmp_path):
    source = Path(uactl.__file__).parent
    return shutil.copytree(source, tmp_path / "uactl", ignore=shutil.ignore_patterns("__pycache__"))


def hunt(package, examples, policy, *only):
    """The name of the invariant that the package breaks."""
    command = [sys.executable, "-W", "ignore", "-c", HUNT, str(examples), policy, *only]
    caches = package.parent.parent / "fault-caches"  # shared by the hunts, or starting up is most of each
    environment = os.environ | {
        "NUMBA_DISABLE_JIT": "1",
        "PYTHONPATH": str(package.parent),
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(caches),
        "HYPOTHESIS_STORAGE_DIRECTORY": str(caches),
    }
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    imported, verdict = done.stdout.splitlines()
    assert Path(imported).parent.samefile(package)
    return verdict


@pytest.mark.parametrize("fault", FAULTS.values(), ids=list(FAULTS))
def test_the_kit_catches(package, fault):
    path = package / "core" / fault.file
    source = path.read_text(encoding="utf-8")
    assert source.count(fault.sound) == 1, "the patch no longer applies"
    path.write_text(source.replace(fault.sound, fault.faulty), encoding="utf-8")
    assert hunt(package, 500, fault.policy, fault.caught_by) == fault.caught_by


def test_the_unpatched_copy_passes(package):
    assert hunt(package, 3, "sd-cc-ucb") == "nothing"
