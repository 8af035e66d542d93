"""An oran-sc-ric xApp that feeds `uactl bridge` with uplink rates, and carries out its handovers.

Copy this file and adapters/uactl_adapters/xapp.py into the RIC's xApps/python folder. Then:

    uactl bridge examples/bridge/oran.toml
    docker compose exec python_xapp_runner python3 uactl_xapp.py gnbd_001_001_00019b_0 gnbd_001_001_00019b_1
"""

import argparse
import signal

from lib.xAppBase import xAppBase
from xapp import kpm_callback, serve_handovers

# Report style 4 covers the UEs that meet a condition, and every UE meets this one.
EVERY_UE = [
    {
        "testCondInfo": {
            "testType": ("ul-rSRP", "true"),
            "testExpr": "lessthan",
            "testValue": ("valueInt", 1000),
        }
    }
]


class UactlXapp(xAppBase):
    @xAppBase.start_function
    def start(self, options):
        serve_handovers(self.e2sm_rc, *options.listen)
        callback, period_ms = kpm_callback(*options.bridge), options.period_ms
        for du in options.dus:
            self.e2sm_kpm.subscribe_report_service_style_4(
                du, period_ms, EVERY_UE, ["DRB.UEThpUl"], period_ms, callback
            )


def host_and_port(text):
    host, _, port = text.rpartition(":")
    return host, int(port)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("dus", nargs="+", help="the E2 node id of each DU")
    parser.add_argument("--bridge", type=host_and_port, default="10.0.2.1:5600", help="the bridge's kpm feed")
    parser.add_argument(
        "--listen", type=host_and_port, default="10.0.2.20:5601", help="for its e2sm-rc actuator"
    )
    parser.add_argument("--period-ms", type=int, default=1000)
    parser.add_argument("--http-port", type=int, default=8090)
    parser.add_argument("--rmr-port", type=int, default=4560)
    options = parser.parse_args()

    xapp = UactlXapp(None, options.http_port, options.rmr_port)
    xapp.e2sm_kpm.set_ran_func_id(2)
    xapp.e2sm_rc.set_ran_func_id(3)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, xapp.signal_handler)
    xapp.start(options)


if __name__ == "__main__":
    main()
