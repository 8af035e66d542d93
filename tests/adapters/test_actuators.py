import ast
import json
import os
import runpy
import socket
import sys
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest
import zmq
from websockets.sync.server import serve

from tests.adapters.live import free_ports, source, wait_for
from tests.adapters.sources.frames import du_ue, kpm_message, kpm_report
from tests.needs import ROOT
from uactl import InvalidInput
from uactl.v1.feed_pb2 import HandoverReply, HandoverRequest
from uactl_adapters import Handover, Refused, Site, xapp
from uactl_adapters.actuators import build_actuator
from uactl_adapters.bridge.config import BridgeConfig

SOUTH = Site("south", pci=2, plmn="00101", tac=7, nr_cell_id=0x19B1)
HANDOVER = Handover(41, "car", "17930", Site("north", pci=1), SOUTH)


def actuator(kind, address, **keys):
    return build_actuator({"kind": kind, "address": str(address), **keys})


@contextmanager
def gnb(reply, heard):
    def talk(connection):
        for text in connection:
            heard.append(json.loads(text))
            if reply is not None:
                connection.send(json.dumps(reply))

    with serve(talk, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}"


def test_ocudu_gets_trigger_handover():
    with gnb({"cmd": "trigger_handover", "timestamp": "2026-08-01T00:00:00.000"}, heard := []) as address:
        actuator("ocudu", address, timeout_s=60).send(HANDOVER)
    assert heard == [
        {
            "cmd": "trigger_handover",
            "serving_pci": 1,
            "rnti": 17930,
            "target_pci": 2,
            "plmn": "00101",
            "tac": 7,
        }
    ]


@pytest.mark.parametrize(
    ("error", "said"), [("no such UE", "no such UE"), ("Unknown command type", "console")]
)
def test_ocudu_refuses(error, said):
    with gnb({"error": error}, []) as address, pytest.raises(Refused, match=said):
        actuator("ocudu", address, timeout_s=60).send(HANDOVER)


def test_a_gnb_that_never_answers_times_out():
    with gnb(None, []) as address, pytest.raises(TimeoutError):
        actuator("ocudu", address, timeout_s=0.05).send(HANDOVER)


def test_the_console_gets_hexadecimal_rntis_between_semicolons(tmp_path):
    os.mkfifo(pipe := tmp_path / "console")
    with pytest.raises(Refused, match="no gNB is reading"):
        actuator("console", pipe).send(HANDOVER)
    with open(pipe, "r+b", buffering=0) as console:
        actuator("console", pipe).send(HANDOVER)
        actuator("console", pipe, with_plmn_and_tac=True).send(HANDOVER)
        assert console.read(99) == b"ho 1 460a 2;ho 1 460a 2 00101 7;"


def test_the_console_takes_no_text_from_a_feed_and_overwrites_no_file(tmp_path):
    (file := tmp_path / "notes").write_text("mine")
    with pytest.raises(Refused, match="number"):
        actuator("console", file).send(replace(HANDOVER, ue="1;q"))
    with pytest.raises(Refused, match="mkfifo"):
        actuator("console", file).send(HANDOVER)
    assert file.read_text() == "mine"


@contextmanager
def telnet(reply, heard):
    """OpenAirInterface's server as its source reads: no greeting, and a prompt after each line."""

    def serve_one():
        with server.accept()[0] as connection, connection.makefile("rb") as lines:
            for line in lines:
                heard.append(line.strip())
                connection.sendall((reply if line.strip() else b"") + b"softmodem_gnb> ")

    with socket.create_server(("127.0.0.1", 0)) as server:
        (thread := threading.Thread(target=serve_one, daemon=True)).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"
        thread.join()


@pytest.mark.parametrize(
    ("procedure", "command"), [("f1", b"ci trigger_f1_ho 3"), ("n2", b"ci trigger_n2_ho 2,3")]
)
def test_oai_gets_the_cu_ue_id_at_the_server_of_the_serving_cell(procedure, command):
    with telnet(b"RRC handover triggered for UE 3\n", heard := []) as address:
        oai = actuator(
            "oai", "tcp://127.0.0.1:1", procedure=procedure, addresses={"north": address}, timeout_s=60
        )
        oai.send(replace(HANDOVER, f1ap_id=3))
    assert heard == [b"", command]


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        (b"could not find UE with ue_id 3 in RRC\n", "could not find UE"),
        (b"Error: \n      ci trigger_f1_ho 3\n is not a softmodem command\n", "shrmod ci"),
    ],
)
def test_oai_refuses(reply, said):
    with telnet(reply, []) as address, pytest.raises(Refused, match=said):
        actuator("oai", address, timeout_s=60).send(replace(HANDOVER, f1ap_id=3))


def test_no_command_is_left_waiting_behind_another_telnet_client():
    with socket.create_server(("127.0.0.1", 0)) as server:
        oai = actuator("oai", f"tcp://127.0.0.1:{server.getsockname()[1]}", timeout_s=0.05)
        with pytest.raises(Refused, match="CU UE ID"):
            oai.send(HANDOVER)
        with pytest.raises(Refused, match="another client"):
            oai.send(replace(HANDOVER, f1ap_id=3))
        with server.accept()[0] as connection:
            assert connection.recv(99) == b"\n"


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "two cells only"),
        ({"procedure": "n2"}, "each gNB's server"),
        ({"addresses": {"d": "tcp://d:1"}}, "'d'"),
    ],
)
def test_oai_refuses_cells_that_it_cannot_steer_between(keys, said):
    table = {"cells": [{"id": name, "pci": pci} for pci, name in enumerate("abc")], "controller": {}}
    table |= {"feeds": [{"kind": "oai-rrc", "address": "stats"}], "actuator": {"kind": "oai", **keys}}
    with pytest.raises(InvalidInput, match=said):
        BridgeConfig.from_dict(table)


def test_an_ngap_id_is_the_feeds_if_there_is_one_and_never_serves_two_vehicles():
    ngap_ids = []
    framework = SimpleNamespace(control_handover=lambda node, ngap_id, *_: ngap_ids.append(ngap_id))
    with xapp.serve_handovers(framework, "127.0.0.1", 0) as server:
        address = f"tcp://127.0.0.1:{server.server_address[1]}"
        control = actuator("e2sm-rc", address, e2_node="cu", amf_ue_ngap_id=1, timeout_s=60)
        control.send(HANDOVER)
        control.send(replace(HANDOVER, vehicle="van", amf_ue_ngap_id=9))
        with pytest.raises(Refused, match="no entry for 'van'"):
            control.send(replace(HANDOVER, vehicle="van"))
        server.shutdown()
    assert ngap_ids == [1, 9]
    with pytest.raises(InvalidInput, match="same id"):
        actuator("e2sm-rc", address, e2_node="cu", amf_ue_ngap_ids={"car": 1, "van": 1})


@contextmanager
def stack(replies, heard):
    """A radio stack that gives these replies in turn, and loses a request for each None."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as link:

        def answer():
            for reply in replies:
                *envelope, frame = link.recv_multipart()
                heard.append(HandoverRequest.FromString(frame))
                if reply:
                    link.send_multipart([*envelope, reply.SerializeToString()])

        address = f"tcp://127.0.0.1:{link.bind_to_random_port('tcp://127.0.0.1')}"
        (thread := threading.Thread(target=answer)).start()
        yield address
        thread.join()


def test_zeromq_sends_again_under_the_same_id_until_it_is_acknowledged():
    with stack([None, HandoverReply(id=41)], heard := []) as address:
        actuator("sdr", address, timeout_s=3).send(HANDOVER)
    assert (
        heard
        == [HandoverRequest(id=41, vehicle="car", ue="17930", source_cell="north", target_cell="south")] * 2
    )


@pytest.mark.parametrize(
    ("reply", "said"), [(HandoverReply(id=41, error="busy"), "busy"), (HandoverReply(id=9), "request 9")]
)
def test_zeromq_refuses(reply, said):
    with stack([reply], []) as address, pytest.raises(Refused, match=said):
        actuator("sdr", address, timeout_s=60).send(HANDOVER)


def test_zeromq_without_an_acknowledgement_times_out():
    with pytest.raises(TimeoutError):
        actuator("sdr", f"tcp://127.0.0.1:{free_ports()}", timeout_s=0.02).send(HANDOVER)


def test_the_example_xapp_feeds_the_bridge_and_obeys_it(monkeypatch):
    """The framework here is a stand-in, with the signatures of oran-sc-ric's."""
    callbacks, controls, servers, port = {}, [], [], free_ports(2)

    def subscribe(node, report_period, conditions, metrics, granularity_period, callback):
        callbacks[node] = callback

    class Framework:
        start_function = staticmethod(lambda start: start)
        signal_handler = None

        def __init__(self, config, http_server_port, rmr_port):
            self.e2sm_kpm = SimpleNamespace(set_ran_func_id=int, subscribe_report_service_style_4=subscribe)
            self.e2sm_rc = SimpleNamespace(
                set_ran_func_id=int, control_handover=lambda *it: controls.append(it)
            )

    def serve_handovers(*arguments):
        servers.append(xapp.serve_handovers(*arguments))

    monkeypatch.setitem(sys.modules, "lib.xAppBase", SimpleNamespace(xAppBase=Framework))
    monkeypatch.setitem(
        sys.modules, "xapp", SimpleNamespace(kpm_callback=xapp.kpm_callback, serve_handovers=serve_handovers)
    )
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(
        "sys.argv", ["xapp", "du-1", f"--bridge=127.0.0.1:{port}", f"--listen=127.0.0.1:{port + 1}"]
    )
    runpy.run_path(str(ROOT / "examples" / "xapp" / "uactl_xapp.py"), run_name="__main__")

    feed, report = (
        source("kpm", address=f"udp://127.0.0.1:{port}"),
        kpm_report([("integer", 0), ("integer", 8)]),
    )
    with closing(feed.listen()) as frames, servers[0]:
        next(frames)
        message = kpm_message(
            3, {"ueMeasReportList": [du_ue(3) | {"measReport": report, "guami": (b"\0", 8)}]}
        )
        callbacks["du-1"]("du-1", 1, {"colletStartTime": b"\0" * 8}, message)
        (link,) = feed.read(wait_for(lambda: next(frames)))
        assert (link.cell, link.ue, link.rate_bps) == ("du-1", "3", 8000)

        control = actuator(
            "e2sm-rc", f"tcp://127.0.0.1:{port + 1}", e2_node="cu", amf_ue_ngap_ids={"car": 5}, timeout_s=60
        )
        with socket.create_connection(("127.0.0.1", port + 1)) as stranger:
            stranger.sendall(b"rubbish\n")
            assert json.loads(stranger.recv(999))["error"]
        control.send(replace(HANDOVER, ue="3"))
        with pytest.raises(Refused, match="no entry for 'van'"):
            control.send(replace(HANDOVER, vehicle="van"))
        servers[0].shutdown()
    assert controls == [("cu", 5, 3, "00101", 0x19B1)]


def test_the_xapp_end_needs_only_the_standard_library_and_the_grammar_of_python_3_8():
    tree = ast.parse((ROOT / "adapters" / "uactl_adapters" / "xapp.py").read_text(), feature_version=(3, 8))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {getattr(node, "module", node.names[0].name) for node in imports} <= sys.stdlib_module_names
