from tests.adapters.live import read
from tests.adapters.sources.frames import FEED_FRAME
from uactl.v1.feed_pb2 import FeedFrame
from uactl_adapters import Attachment, Fix, Measurement, MeasurementReport


def test_a_frame_holds_fixes_attachments_rates_and_probes():
    assert read("sdr", FEED_FRAME, bandwidth_hz=1e6) == [
        Fix(0.0, 2.5, 3.0, vehicle="car"),
        Attachment("car", "north", "17921"),
        Measurement("north", None, "car", 12.0, rate_bps=4e6, reward_bps=4e6),
        Measurement("south", None, "car", snr_db=0.0, probe=True, reward_bps=1e6),
    ]


def test_the_feed_supplies_a_missing_cell_and_vehicle():
    frame = FeedFrame(measurements=[{"rate_bps": 1.0}]).SerializeToString()
    (link,) = read("sdr", frame, cell="north", vehicle="car")
    assert (link.cell, link.vehicle) == ("north", "car")


def test_a_fix_without_a_position_is_not_on_the_equator():
    (trouble,) = read("sdr", FeedFrame(fixes=[{"vehicle": "car"}]).SerializeToString())
    assert trouble.detail.startswith("lat")


def test_the_signals_of_one_vehicle_in_a_frame_are_its_report():
    links = [
        {"vehicle": "car", "cell": "north", "ue": "7", "rate_bps": 1.0, "rsrp_dbm": -80},
        {"vehicle": "bus", "cell": "north", "rsrp_dbm": -99, "neighbour": True, "time_s": 3},
        {"vehicle": "car", "cell": "south", "rsrp_dbm": -90, "neighbour": True},
        {"cell": "south", "ue": "8", "rsrp_dbm": -70},
    ]
    assert read("sdr", FeedFrame(measurements=links).SerializeToString()) == [
        MeasurementReport({"north": -80, "south": -90}, "north", "7", "car"),
        MeasurementReport({"north": -99}, vehicle="bus", time_s=3),
        MeasurementReport({"south": -70}, "south", "8"),
        Measurement("north", "7", "car", rate_bps=1.0, reward_bps=1.0),
    ]


def test_the_signal_of_a_neighbour_needs_its_vehicle():
    frame = FeedFrame(measurements=[{"cell": "south", "ue": "8", "rsrp_dbm": -70, "neighbour": True}])
    (trouble,) = read("sdr", frame.SerializeToString())
    assert "needs `vehicle`" in trouble.detail
