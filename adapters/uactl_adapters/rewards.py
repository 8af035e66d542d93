"""What a measurement teaches.

    nothing got through, with failed blocks or a backlog     zero
    nothing got through, and nothing was tried               no sample
    otherwise                                                the rate carried, or what SNR or MCS would carry

A bare zero is never a sample, since that is also what a stack sends when its metrics are switched off.

Power control holds an uplink's SNR near its target whatever the path loss, so the SNR that counts is the one
at full power: the measured one plus the UE's power headroom. An MCS counts once for each layer.
"""

import math

from uactl_adapters.model import Measurement

_MAX_EFFICIENCY = 7.4063  # 256-QAM at code rate 948/1024

# Modulation order and code rates x 1024, in MCS order: 3GPP TS 38.214, tables 5.1.3.1-1 and 5.1.3.1-2.
_CODE_RATES: dict[str, dict[int, tuple[float, ...]]] = {
    "qam64": {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    "qam256": {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
}
MCS_EFFICIENCY = {
    name: tuple(order * rate / 1024 for order, rates in table.items() for rate in rates)
    for name, table in _CODE_RATES.items()
}


def reward_bps(link: Measurement, basis: str, bandwidth_hz: float, mcs_table: str) -> float | None:
    """The sample in `link`, if any. `basis` is "rate", "snr", "mcs", or "auto" for the first that it has."""
    if link.blocks_ok == 0 or (link.blocks_ok is None and link.rate_bps == 0):
        if link.blocks_failed or link.backlog_bytes:
            return 0.0
        if link.blocks_ok == 0 or basis in ("rate", "auto"):
            return None
    if basis in ("rate", "auto") and link.rate_bps is not None:
        return link.rate_bps or None
    if basis in ("snr", "auto") and link.snr_db is not None:
        return bandwidth_hz * snr_efficiency(link.snr_db + max(link.headroom_db or 0, 0))
    efficiencies = MCS_EFFICIENCY[link.mcs_table or ("qam256" if mcs_table == "auto" else mcs_table)]
    if basis in ("mcs", "auto") and link.mcs is not None and link.mcs < len(efficiencies):
        delivered = link.blocks_ok / (link.blocks_ok + (link.blocks_failed or 0)) if link.blocks_ok else 1.0
        return bandwidth_hz * efficiencies[link.mcs] * (link.layers or 1) * delivered
    return None


def snr_efficiency(snr_db: float) -> float:
    """Shannon's bit/s/Hz, up to the most that NR sends on one layer."""
    return min(math.log2(1 + 10 ** (snr_db / 10)), _MAX_EFFICIENCY)
