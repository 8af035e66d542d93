import json
from dataclasses import astuple

import pytest

from tests import needs
from tests.adapters.live import assert_same_fixes, read, saved_fixes, source
from tests.adapters.sources.frames import GGA, RMC, TPV, VTG, sentence
from uactl_adapters import Fix


def test_rmc_is_degrees_minutes_and_knots_from_any_talker():
    (fix,) = read("nmea", sentence(RMC))
    assert astuple(fix) == pytest.approx((-33.85, -70.65, 5.14444, 45.5, 1_769_947_200.5, None), abs=1e-5)


@pytest.mark.parametrize(
    "body",
    [RMC.replace(",A,", ",V,"), RMC[:-1] + "E", "GPRMC,,V,,,,,,,,,,N", "GPGSV,1,1,00", "PGRMC" + RMC[5:]],
)
def test_sentences_that_are_no_fix_are_skipped(body):
    assert read("nmea", sentence(body)) == []


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (sentence(RMC).replace(b"3351", b"3352"), "checksum"),
        (sentence(RMC)[:-3], "checksum"),
        (sentence(RMC.replace("3351", "3361")), "lat"),
        (sentence(RMC.replace(",W,", ",,")), "lon"),
        (sentence(RMC.replace("10.0", "1e1")), "speed"),
        (sentence(RMC.replace("010226", "310226")), "day"),
        (b"hello", "not an NMEA sentence"),
    ],
)
def test_a_damaged_sentence_is_refused(line, complaint):
    assert complaint in read("nmea", line)[0].detail


def test_a_datagram_of_sentences_with_line_noise_and_a_tag_block():
    frame = b"\xb5b\0$GPG" + sentence(RMC) + b"\r\n\\" + sentence("s:car-7,c:1")[1:] + b"\\" + sentence(RMC)
    assert [fix.vehicle for fix in read("nmea", frame)] == [None, "car-7"]


def fixes_by_sentence(*bodies):
    feed = source("nmea")
    return [*(feed.read(sentence(body)) for body in bodies), list(feed.finish())]


def at(time, body=GGA):
    return body.replace("235959.00", time).replace("120000.50", time)


@pytest.mark.parametrize(
    ("order", "given"),
    [
        ([GGA], [0, 2, 1]),
        ([GGA, VTG], [0, 0, 1, 1, 0, 1]),
        ([VTG, GGA], [0, 0, 0, 2, 0, 1]),
        ([GGA, VTG, RMC], [0, 0, 1] * 3),
        ([RMC, VTG, GGA], [1, 0, 0] * 3),
        (["GPGLL,3351.0,S,07039.0,W,235959.00,A,A", GGA], [0, 0, 2, 0, 1, 0]),
        (["GNGNS,235959.00,3351.0,S,07039.0,W,NA,09,0.9,520.0,30.0,,"], [0, 2, 1]),
    ],
)
def test_each_instant_gives_one_fix_as_soon_as_the_receivers_habits_allow(order, given):
    frames = fixes_by_sentence(*(at(f"12000{n}", body) for n in range(3) for body in order))
    assert list(map(len, frames)) == [*given, 0]
    fixes = [fix for frame in frames for fix in frame]
    assert [(fix.lat, fix.lon, fix.time_s % 60) for fix in fixes] == [(-33.85, -70.65, n) for n in range(3)]
    assert {fix.heading_deg for fix in fixes} == {45.5 if VTG in order else None}


def test_a_receiver_that_stops_sending_rmc_is_read_again():
    frames = fixes_by_sentence(RMC, *(at(f"1201{n:02}") for n in range(60)))
    assert [fix.time_s for fix in frames[-2]] == [1_769_947_319]


def test_time_without_a_date_goes_on_past_midnight():
    assert [fix.time_s for fix in fixes_by_sentence(GGA, at("000000"))[1]] == [86_399, 86_400]


def test_a_last_position_is_given_when_the_file_ends_and_dead_reckoning_never():
    assert list(map(len, fixes_by_sentence(GGA))) == [0, 1]
    assert not any(fixes_by_sentence(GGA.replace(",1,09", ",6,09"), GGA.replace(",1,09", ",0,09")))


def test_sentences_that_lost_their_line_ends_are_all_read():
    assert len(read("nmea", sentence(RMC) + sentence(at("120001", RMC)))) == 2


def test_the_times_that_gpspipe_adds_are_passed_over():
    assert read("gpsd", f"2026-02-01 12:00:00.123456: {json.dumps(TPV)}".encode()) == read("gpsd", TPV)


@pytest.mark.parametrize("report", [TPV | {"mode": 1}, {"class": "TPV", "mode": 3}, {"class": "SKY"}])
def test_gpsd_reports_that_are_no_fix_are_skipped(report):
    assert read("gpsd", report) == []


def test_a_gpsd_device_is_a_vehicle_unless_the_feed_names_one():
    assert read("gpsd", TPV) == [Fix(55.78, 23.578, 5.0, 45.5, 1_769_947_200.5, "/dev/gps0")]
    assert read("gpsd", TPV, vehicle="car")[0].vehicle == "car"
    assert read("gpsd", TPV, device="/dev/gps1") == []


def test_a_gpsd_fix_comes_again_only_when_it_has_grown():
    feed, bare = source("gpsd"), '{"class":"TPV","mode":2,"time":"2026-02-01T12:00:00Z","lat":1,"lon":2%s}'
    fixes = [feed.read((bare % more).encode()) for more in ("", "", ',"speed":3', "")]
    assert [[fix.speed_mps for fix in given] for given in fixes] == [[None], [], [3], []]


def test_our_reading_of_the_car_log_is_that_saved_from_gpsd():
    ours = saved_fixes("nmea", needs.shared("feeds/gpsd_bt451_car.nmea"))
    theirs = saved_fixes("gpsd", needs.shared("feeds/gpsd_bt451_car.jsonl"))
    assert len(ours) == 13
    assert_same_fixes(ours, theirs, at_least=11)  # gpsd's reading lacks the last instant of each leg
