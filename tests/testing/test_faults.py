"""Deliberate faults in the core's real source, one at a time. The kit must catch each, by the right name.

The patched functions run interpreted, so nothing is compiled. If the core's text has moved on and a patch no
longer applies, write the same fault against the new text.
"""

from functools import partial
from typing import NamedTuple

import pytest

from tests.testing.interpreted import Interpreted, put_fault
from uactl.testing import Violation, check_controller, configs


class Fault(NamedTuple):
    module: str
    sound: str
    faulty: str
    policy: str
    caught_by: str


FAULTS = {
    "eligible cells are ignored": Fault(
        "state.records",
        " and (len(eligible) == 0 or bool(eligible[cell]))",
        "",
        "cucb",
        "choice_is_eligible_and_competitive",
    ),
    "the leader can be ruled out": Fault(
        "policies.paper.cc_ucb",
        "offer.cell == leader[1] or ceiling >= np.float32(leader[0])",
        "ceiling > np.float32(leader[0])",
        "cc-ucb",
        "competitive_set_holds_the_leader",
    ),
    "the UCB index is a lower bound": Fault(
        "policies.paper.cc_ucb",
        "mean + exploration",
        "mean - exploration",
        "cucb",
        "probe_has_the_greatest_index",
    ),
    "a repeat is not counted": Fault("steps.reward", "tally.duplicate += 1", "pass", "ts", "counts_add_up"),
    "the handover loss is multiplied in": Fault(
        "steps.reward", "rate_bps / (1 - ", "rate_bps * (1 - ", "cucb", "means_stay_within_observed"
    ),
    "a pseudo-reward lacks its infraction term": Fault(
        "policies.paper.club",
        "* sample.rate + p)",
        "* sample.rate)",
        "cc-ucb",
        "pseudo_rewards_stay_in_range",
    ),
    "the wedge takes whole tiles": Fault(
        "policies.paper.wedge",
        "range(max(west[top + down], corner), min(east[top + down] + 1, corner + TILE))",
        "range(corner, corner + TILE)",
        "cc-ucb",
        "only_the_wedge_changes",
    ),
    "a rate is scaled by a fixed maximum": Fault(
        "steps.learn",
        "sample.rate_bps / highest_bps",
        "sample.rate_bps / 1.6e9",
        "sd-cc-ucb",
        "scaling_changes_no_decision",
    ),
    "a handover is rewarded": Fault(
        "policies.paper.thompson", "rate - zeta", "rate + zeta", "sd-cc-ucb", "dearer_handover_never_moves"
    ),
    "a pilot is learned twice": Fault(
        "steps.reward",
        "state.probed[at, cell // 8] |= 1 << cell % 8",
        "pass",
        "ts",
        "repeated_reward_changes_nothing",
    ),
    "a refused batch keeps its first rows": Fault(
        "steps.associate",
        "            return row\n",
        "            return row if associate(state, policy, decisions[:row]) else row\n",
        "ts",
        "rejected_input_changes_nothing",
    ),
    "a batch drops its handover flags": Fault(
        "engine.batch", "if handover is not None:", "if False:", "cucb", "batch_equals_single"
    ),
    "a snapshot leaves out what vehicles learned": Fault(
        "engine.snapshot",
        "        given = arrays[name]\n",
        "        given = np.zeros_like(arrays[name]) if name == 'policy.pulls' else arrays[name]\n",
        "ts",
        "save_and_load_changes_nothing",
    ),
    "a vehicle that leaves keeps its row": Fault(
        "steps.trips", "        release(state, row)", "        pass", "ts", "state_stays_within_caps"
    ),
    "a batch drops the serving cells": Fault(
        "engine.batch", '"serving", serving, len', '"serving", None, len', "ts", "batch_equals_single"
    ),
    "the serving cell is not believed": Fault(
        "steps.estimate", "if question.serving != NONE:", "if False:", "ts", "handover_is_a_change_of_cell"
    ),
    "a report is taken in twice": Fault(
        "steps.measure", "if earlier == mark:", "if False:", "ts", "repeated_report_changes_nothing"
    ),
    "a vehicle needs neither a position nor a report": Fault(
        "steps.estimate",
        "if math.isnan(question.x_m) and",
        "if False and",
        "ts",
        "only_unsound_calls_are_refused",
    ),
    "pooled advises a cell that the report omits": Fault(
        "policies.pooled.offers",
        "place_in(report, cell) == NONE",
        "place_in(report, cell) != NONE",
        "pooled",
        "unusable_cell_is_not_advised",
    ),
    "pooled does not count a cell's vehicles": Fault(
        "policies.pooled.crowd",
        "SECTORS].count += sign",
        "SECTORS].count += 0",
        "pooled",
        "full_cell_takes_no_newcomer",
    ),
    "pooled rewards a handover": Fault(
        "policies.pooled.vehicle",
        "1 - state.settings[0].handover_cost",
        "1 + state.settings[0].handover_cost",
        "pooled",
        "dearer_handover_never_moves",
    ),
    "pooled counts a rate twice": Fault(
        "policies.pooled.rates",
        "weight * sample.rate",
        "2 * weight * sample.rate",
        "pooled",
        "means_stay_within_observed",
    ),
    "pooled chooses a cell that has left service": Fault(
        "policies.pooled.vehicle",
        " and is_usable(state, cell)",
        "",
        "pooled",
        "choice_is_eligible_and_competitive",
    ),
    "pooled loses the load in a restart": Fault(
        "policies.pooled.crowd",
        "count_in(pooled.crowds, pooled.trips[row], 1)",
        "pass",
        "pooled",
        "save_and_load_changes_nothing",
    ),
}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=list(FAULTS))
def test_the_kit_catches(fault, monkeypatch):
    put_fault(monkeypatch, fault.module, fault.sound, fault.faulty)
    check = partial(
        check_controller, Interpreted, configs(fault.policy), only=[fault.caught_by], shrink=False
    )
    with pytest.raises(Violation, match=f"^{fault.caught_by}: "):
        check(examples=1) and check(examples=500)  # the written tour finds most of them at once


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])
def test_the_unpatched_source_passes(policy):
    assert check_controller(Interpreted, configs(policy), examples=1, shrink=False)
