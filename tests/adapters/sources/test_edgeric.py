import pytest

from tests.adapters.live import source
from tests.adapters.sources.frames import edgeric_4g, edgeric_5g, edgeric_25_10, protobuf

SCHEMAS = [edgeric_4g, edgeric_5g, edgeric_25_10]


def measurements(frames, **keys):
    feed = source("edgeric", cell="north", **keys)
    return [event for frame in frames for event in feed.read(frame)]


@pytest.mark.parametrize("schema", SCHEMAS)
def test_each_schema_gives_the_bytes_received_over_the_slots(schema):
    (link,) = measurements(schema(tti, 1000 * (tti % 4 == 0)) for tti in range(1, 101))
    assert (link.cell, link.ue, link.reward_bps, link.snr_db) == ("north", "70", 2e6, 12)


@pytest.mark.parametrize("schema", SCHEMAS)
def test_frames_that_were_conflated_away_do_not_lower_the_rate(schema):
    links = measurements((schema(tti, 250) for tti in range(9900, 10_400, 7)), slot_s=0.0005)
    assert [link.rate_bps for link in links] == [4e6] * 4


def test_a_quiet_4g_ue_is_read_by_the_schema_that_was_last_seen():
    _, quiet = measurements([edgeric_4g(1, 100), protobuf({1: 2, 2: [{1: 70, 4: 9.0}]})], slots=1)
    assert (quiet.snr_db, quiet.reward_bps) == (9, None)


def test_failures_or_a_lasting_backlog_make_a_zero_real():
    def reward(*frames):
        return measurements(frames, slots=2)[0].reward_bps

    assert reward(edgeric_25_10(1, 0, failed=1), edgeric_25_10(2, 0)) == 0
    assert reward(edgeric_5g(1, 0, backlog=50), edgeric_5g(2, 0, backlog=50)) == 0
    assert reward(edgeric_5g(1, 0), edgeric_5g(2, 0, backlog=50)) is None
    assert reward(edgeric_25_10(1, 0), edgeric_25_10(2, 0)) is None


def test_a_malformed_frame_adds_nothing_to_the_window():
    trouble, link = measurements([edgeric_5g(1, 100), edgeric_5g(2, -5), edgeric_5g(2, 100)], slots=2)
    assert (trouble.kind, link.rate_bps) == ("malformed", 800_000)
