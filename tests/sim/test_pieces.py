import os
from pathlib import Path

import numpy as np
import pytest

from uactl import InvalidInput, UactlError
from uactl_sim.pieces import digest, run_pieces
from uactl_sim.setting import Setting

PIECES = {"b": 2, "a": 1, "c": 3}
calls = []


def scale(shared, piece):
    calls.append(piece)
    if piece < 0:
        raise InvalidInput("piece", "is negative")
    return {"scaled": shared * piece, "file": f"piece {piece}", "pid": os.getpid()}


def die(shared, piece):
    os._exit(9)


def run(folder, shared=1.5, pieces=PIECES, **options):
    calls.clear()
    results = run_pieces(scale, np.full(2, shared), pieces, folder=folder, **{"jobs": 1, **options})
    return [(name, result["scaled"].tolist(), str(result["file"])) for name, result in results.items()]


def test_results_come_in_order_whether_fresh_or_kept(tmp_path):
    expected = [("b", [3, 3], "piece 2"), ("a", [1.5, 1.5], "piece 1"), ("c", [4.5, 4.5], "piece 3")]
    assert run(None) == run(tmp_path / "new") == expected
    done = []
    assert run(tmp_path / "new", on_done=done.append) == expected
    assert (calls, done) == ([], ["b", "a", "c"])


def test_a_rerun_does_only_what_a_failure_left(tmp_path):
    with pytest.raises(InvalidInput):
        run(tmp_path, pieces={"b": 2, "bad": -1, "a": 1})
    run(tmp_path)
    assert calls == [1, 3]


def test_other_inputs_or_a_damaged_file_are_worked_out_again(tmp_path):
    expected = run(tmp_path)
    damaged = next(tmp_path.iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-30])
    assert run(tmp_path) == expected
    assert len(calls) == 1
    run(tmp_path, shared=2.5)
    assert calls == [2, 1, 3]


def test_digests_tell_inputs_apart():
    inputs = [Setting(), Setting(seed=1), np.zeros(4), np.zeros((2, 2)), np.zeros(4, int), 1, "1", None]
    assert len(set(map(digest, inputs))) == len(inputs)
    assert digest(np.arange(6)[::2]) == digest(np.array([0, 2, 4]))


def test_a_path_is_no_input_since_workers_share_no_disk():
    with pytest.raises(TypeError, match="Path"):
        digest({"scene": Path("city.npz")})


def test_processes_give_the_same_results_and_errors():
    assert run(None) == run(None, jobs=2)
    assert calls == []
    with pytest.raises(InvalidInput, match="negative"):
        run(None, pieces={"a": 1, "bad": -1}, jobs=2)


def test_a_dead_process_is_reported():
    with pytest.raises(UactlError, match="fewer --jobs"):
        run_pieces(die, None, PIECES, jobs=2)
