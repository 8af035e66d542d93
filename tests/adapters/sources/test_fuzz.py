import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.adapters.sources.frames import JSON_SAMPLES, SAMPLES
from tests.adapters.sources.fuzz import check

ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1.5,
    1e308,
    10**400,
    float("nan"),
    "",
    "x" * 200,
    "\ud800",
    "\0",
    [],
    [[]],
    [1, 2],
    {},
]
ODD_VALUES += ["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59-23:00", {"a": {}}, [{}], [[], []]]


def with_each_value_replaced(tree):
    yield from ODD_VALUES
    if isinstance(tree, dict):
        for key, value in tree.items():
            yield {name: it for name, it in tree.items() if name != key}
            yield from (tree | {key: changed} for changed in with_each_value_replaced(value))
    elif isinstance(tree, list | tuple):
        for at, value in enumerate(tree):
            yield from ([*tree[:at], changed, *tree[at + 1 :]] for changed in with_each_value_replaced(value))


@pytest.mark.parametrize("kind", JSON_SAMPLES)
def test_any_value_of_a_json_frame_may_be_anything(kind):
    choice = [sample[0] for sample in SAMPLES].index(kind)
    for sample in JSON_SAMPLES[kind]:
        for frame in with_each_value_replaced(sample):
            check(choice, json.dumps(frame).encode())


@pytest.mark.parametrize("choice", range(len(SAMPLES)), ids=[sample[0] for sample in SAMPLES])
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_any_stretch_of_a_frame_may_be_any_bytes(choice, data):
    frame = data.draw(st.sampled_from(SAMPLES[choice][2]))
    start = data.draw(st.integers(0, len(frame)))
    check(
        choice,
        frame[:start] + data.draw(st.binary(max_size=8)) + frame[start + data.draw(st.integers(0, 8)) :],
    )
