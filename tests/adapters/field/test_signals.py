"""One drive with neighbours' RSRP, in the layouts that loggers give it."""

import numpy as np
import pytest

from tests import needs
from tests.adapters.field.logs import avenue, facts, save, uactl, wide
from uactl import InvalidInput
from uactl.readers.table import Hints
from uactl_adapters.field.instants import Instants
from uactl_adapters.field.learn import samples_of
from uactl_adapters.field.log import read_log
from uactl_adapters.field.rate_model import RateModel

DRIVE = [(heard[0][0], rate * 1e6, dict(heard)) for *_, rate, heard in avenue()]


def played(path, rename=str, **columns):
    instants = Instants(read_log(path, Hints(columns=columns)))
    assert all(len(now.modelled) == len(now.rates_bps) - 1 for now in instants)
    return [
        (rename(now.serving), now.rates_bps[now.serving], {rename(c): v for c, v in now.rsrp_dbm.items()})
        for now in instants
    ]


def long(folder, titles, row):
    """`row` makes the end of a line from a cell, its signal, the serving cell and that one's rate."""
    rows = [
        (time, lat, lon, *row(cell, rsrp, heard[0][0], rate))
        for time, lat, lon, rate, heard in avenue()
        for cell, rsrp in heard
    ]
    return save(folder, rows, f"time,lat,lon,{titles}")


@pytest.mark.parametrize(
    "titles",
    [
        "pci,rsrp_dbm,n1_pci,n1_rsrp_dbm,n2_pci,n2_rsrp_dbm",
        "Serving PCI,Serving RSRP (dBm),Neighbor 1 PCI,Neighbor 1 RSRP (dBm),Neighbor 2 PCI,Neighbor 2 RSRP",
        "serving_cell,ss_rsrp,nbr_cell_0,nbr_ss_rsrp_0,nbr_cell_1,nbr_ss_rsrp_1",
        "cell_id,rsrp,neighbour1,neighbour1_rsrp,neighbour2,neighbour2_rsrp",
        "PCI,RSRP,PCI_N1,RSRP_N1,PCI_N2,RSRP_N2",
        "pci,rsrp,pci2,rsrp2,pci3,rsrp3",
        "cell,rsrp,ncell1_id,ncell1_rsrp,ncell2_id,ncell2_rsrp",
        "NR_PCI,NR_RSRP,NR_Neigh_PCI[1],NR_Neigh_RSRP[1],NR_Neigh_PCI[2],NR_Neigh_RSRP[2]",
        "pci,rsrp,RF Neighbor Top1 PCI,RF Neighbor Top1 SS-RSRP [dBm],RF Neighbor 2 PCI,RF Neighbor 2 RSRP",
        "CellID,Level,NCellid1,NRxLev1,NCellid2,NRxLev2",
    ],
)
def test_numbered_columns_under_many_titles(tmp_path, titles):
    assert played(wide(tmp_path, titles)) == DRIVE
    assert read_log(tmp_path / "wide.csv").reading.notes == []


def test_other_titles_can_be_named(tmp_path):
    path = wide(tmp_path, "pci,Pegel,Nachbar 1,Pegel N1,Nachbar 2,Pegel N2")
    assert played(path, rsrp="Pegel", neighbour="Nachbar #", neighbour_rsrp="Pegel N#") == DRIVE
    with pytest.raises(InvalidInput, match="no pair of columns fits"):
        played(path, neighbour="Nachbar #")


@pytest.mark.parametrize(
    ("titles", "row"),
    [
        ("pci,rsrp,dl_mbps", lambda cell, rsrp, serving, rate: (cell, rsrp, rate if cell == serving else "")),
        ("pci,rsrp,dl_mbps", lambda cell, rsrp, serving, rate: (cell, rsrp, rate if cell == serving else 0)),
        ("pci,rsrp,dl_mbps", lambda cell, rsrp, serving, rate: (cell, rsrp, rate if cell == serving else -1)),
        (
            "pci,rsrp,dl_mbps,is_serving",
            lambda cell, rsrp, serving, rate: (cell, rsrp, rate, cell == serving),
        ),
        (
            "cell,rsrp,dl_mbps,type",
            lambda cell, rsrp, serving, rate: (
                cell,
                rsrp,
                rate,
                "Serving" if cell == serving else "Neighbor",
            ),
        ),
        ("pci,rsrp,dl_mbps,serving_pci", lambda cell, rsrp, serving, rate: (cell, rsrp, rate, serving)),
        (
            "neighbour_pci,neighbour_rsrp,dl_mbps,pci",
            lambda cell, rsrp, serving, rate: (cell, rsrp, rate, serving),
        ),
        (
            "cell_id,pci,rsrp,dl_mbps",
            lambda c, rsrp, serving, rate: (
                (c, f"1{c}", rsrp, rate) if c == serving else (2**31 - 1, f"1{c}", rsrp, "")
            ),
        ),
    ],
    ids=["empty", "zero", "minus", "flag", "word", "id", "pairs", "android"],
)
def test_a_row_for_each_cell(tmp_path, titles, row):
    assert played(long(tmp_path, titles, row)) == DRIVE
    (samples,) = samples_of([read_log(tmp_path / "log.csv")], {"11", "12", "13"})
    assert list(zip(samples.cells, samples.rate_bps, samples.rsrp_dbm, strict=True)) == DRIVE


def test_a_rate_copied_to_every_cell_needs_a_column_that_marks_the_serving_one(tmp_path):
    with pytest.raises(InvalidInput, match=r"the same rate.*--column serving="):
        read_log(long(tmp_path, "pci,rsrp,dl_mbps", lambda cell, rsrp, _, rate: (cell, rsrp, rate)))


def test_rows_stamped_a_moment_apart_are_one_report(tmp_path):
    rows = [
        (f"{time}.{place:03}", lat, lon, cell, rsrp, "" if place else rate)
        for time, lat, lon, rate, heard in avenue()
        for place, (cell, rsrp) in enumerate(heard)
    ]
    assert played(save(tmp_path, rows, "time,lat,lon,pci,rsrp,dl_mbps")) == DRIVE


@pytest.mark.parametrize("title", ["rsrp_{}", "RSRP PCI {} (dBm)", "cell{}_rsrp_dbm"])
def test_a_column_for_each_cell(tmp_path, title):
    rows = [(*start, heard[0][0], *(rsrp for _, rsrp in sorted(heard))) for *start, heard in avenue()]
    titles = ",".join(title.format(cell) for cell in (11, 12, 13))
    assert played(save(tmp_path, rows, f"time,lat,lon,dl_mbps,serving,{titles}")) == DRIVE


def test_gnettracks_neighbours_go_by_pci_and_are_given_their_global_ids(tmp_path):
    titles = (
        "Timestamp Latitude Longitude Operatorname CellID Level DL_bitrate UL_bitrate PSC State RAWCELLID"
    )
    titles += "".join(f" NTech{n} NCellid{n} NLAC{n} NCell{n} NRxLev{n} NQual{n}" for n in (1, 2, 3))
    rows = [
        f"{time} {lat} {lon} X 12 {own} {rate * 1000} 5 {pci} D 70000{pci}"
        + "".join(f" 5G 0 0 {cell} {rsrp} -11" for cell, rsrp in others)
        + " - - - 2147483647 -200 -"
        for time, lat, lon, rate, ((pci, own), *others) in avenue()
    ]
    rows[5] = rows[5].replace(" D ", " I ")
    path = save(tmp_path, [row.replace(" ", "\t") for row in rows], titles.replace(" ", "\t"))
    assert played(path, lambda cell: cell.removeprefix("70000")) == DRIVE[:5] + DRIVE[6:]
    log = read_log(path)
    assert log.cells == ("7000011", "7000012", "7000013")
    assert "used only the signals of 1, first at line 7: idle" in log.reading.notes
    assert [len(now.reports) for now in Instants(log)][4:7] == [1, 2, 1]
    (samples,) = samples_of([log], log.cells)
    assert (samples.cells[5], np.isnan(samples.rate_bps[5]), len(samples.rsrp_dbm[5])) == ("", True, 3)


def test_a_reused_pci_is_the_nearer_cell_and_one_that_never_serves_keeps_its_pci(tmp_path):
    rows = ["0,0,0,5001,7,-80,9,8,-90", "1,20,0,5002,8,-80,9,7,-90"]
    rows += ["500,9000,0,6001,7,-80,9,9,-90", "501,9020,0,6002,5,-80,9,7,-90"]
    log = read_log(save(tmp_path, rows, "time_s,x_m,y_m,eci,pci,rsrp,rate_mbps,n1_pci,n1_rsrp"))
    assert [list(log.report(rows))[1] for rows in log.instants()] == ["5002", "5001", "pci-9", "6001"]


def test_a_neighbours_row_may_leave_the_position_to_the_serving_cells(tmp_path):
    rows = [
        (time, lat, lon, cell, rsrp, rate) if cell == heard[0][0] else (time, "", "", cell, rsrp, "")
        for time, lat, lon, rate, heard in avenue()
        for cell, rsrp in sorted(heard)
    ]
    assert played(save(tmp_path, rows, "time,lat,lon,pci,rsrp,dl_mbps")) == DRIVE


def test_placeholders_among_the_signals_are_left_out_and_counted(tmp_path):
    neighbours = ["8,-90", "8,2147483647", "8,0", "-1,-95", "65535,-95", ",", "0,-140"]
    rows = [f"{time},{time},0,7,-80,9,{neighbour}" for time, neighbour in enumerate(neighbours)]
    log = read_log(save(tmp_path, rows, "time_s,x_m,y_m,pci,rsrp,rate_mbps,n1_pci,n1_rsrp"))
    assert [log.report(rows) for rows in log.instants()] == [{"7": -80, "8": -90}] + [{"7": -80}] * 6
    assert "left out a neighbour's signal in 2, first at line 5: its id is unknown" in log.reading.notes


@pytest.mark.parametrize(
    ("titles", "values", "cause"),
    [
        ("n1_pci,n1_rsrp", lambda step: (8, 40 + step), "'n1_rsrp' is not in dBm"),
        ("neighbour_pci,neighbour_rsrp", lambda _: ("8|9", "-90|-95"), "a column needs one number"),
        ("n1_pci,n1_rsrp", lambda step: (8, -900 - step), "if those are tenths of a dBm"),
        ("n1_pci,n1_level", lambda step: (8, -11 - step % 5), "it may be an RSRQ"),
        ("NRxRSRP", lambda _: (-90,), "no column says which cell 'NRxRSRP' belongs to"),
        ("n1_pci,n1_rsrp", lambda _: (-1, -90), "the id of every neighbour is missing or a placeholder"),
        ("neighbours", lambda _: ("8:-90|9:-95",), "no column gives the signal of 'neighbours'"),
    ],
)
def test_signals_that_cannot_be_used_are_named_by_learn_and_by_replay(tmp_path, titles, values, cause):
    rows = [(step, step, 0, 7, -80, 9, *values(step)) for step in range(12)]
    path = save(tmp_path, rows, f"time_s,x_m,y_m,pci,rsrp,rate_mbps,{titles}")
    assert cause in uactl("learn", path, "--state", tmp_path / "state").stderr
    with pytest.raises(InvalidInput, match=f"serving cell only.*{cause}"):
        uactl("replay", path)


def test_the_model_recovers_a_known_curve_and_admits_when_there_is_none():
    rng = np.random.default_rng(0)
    rsrp_dbm = rng.uniform(-100, -70, 2000)
    model = RateModel.fit(rsrp_dbm, 1e7 * (rsrp_dbm + 110) + rng.normal(0, 2e7, 2000))
    assert model.curve([-111, -90, -80]) == pytest.approx([0, 2e8, 3e8], rel=0.03)
    assert model.mean_error_bps == pytest.approx(2e7 * (2 / np.pi) ** 0.5, rel=0.1)
    assert RateModel.fit(rsrp_dbm, rng.uniform(0, 1e8, 2000)).r_squared < 0.01


def test_the_model_is_judged_on_rates_that_it_was_not_shown():
    rsrp_dbm = np.linspace(-100, -70, 500)  # each stretch of this drive has signals of its own
    rate_bps = 2 ** (rsrp_dbm + 100)
    model = RateModel.fit(rsrp_dbm, rate_bps)
    assert model.r_squared < 0.1 < 0.7 < 1 - np.var(model.curve(rsrp_dbm) - rate_bps) / np.var(rate_bps)


def test_replay_scores_beside_a3_and_the_network_and_says_what_is_modelled(tmp_path):
    printed = facts("replay", wide(tmp_path), "--handover-cost", 0.5)
    policies = printed["policies"]
    assert list(policies) == ["pooled", "a3", "network", "oracle", "best-fixed"]
    assert policies["network"]["mean_rate_bps"] == pytest.approx(np.mean([rate for _, rate, _ in DRIVE]))
    assert (policies["network"]["modelled_share"], policies["network"]["handover_rate"]) == (0, 2 / 60)
    assert policies["a3"]["modelled_share"] > 0  # it waits for 3 dB, and this network did not
    assert max(policy["percent_of_oracle"] for policy in policies.values()) == 100
    assert printed["rate_model"]["held_out_relative_error"] < 0.05
    assert printed["settings"]["probes"] is False
    text = " ".join(uactl("replay", wide(tmp_path)).stdout.split())
    assert "Other cells' rates are modelled" in text
    assert "On held-out stretches" in text


def test_a_reference_that_the_log_cannot_give_is_refused(tmp_path):
    with pytest.raises(InvalidInput, match="'nearest' needs the sites' positions"):
        uactl("replay", wide(tmp_path), "--policy", "nearest")


def test_the_sample_log_reads_without_a_doubt(tmp_path):
    folder = needs.ROOT / "examples" / "drive"
    done = uactl(
        "learn", folder / "drive.csv", "--cells", folder / "sites.csv", "--state", tmp_path / "state"
    )
    assert "learned 400 samples and 400 measurement reports; new cells 5" in done.stdout
    assert done.stderr == ""
