"""NR link adaptation with Sionna SYS: what a link delivers once it has an MCS and loses blocks."""

import numpy as np
from sionna.phy.nr.utils import MCSDecoderNR
from sionna.sys import InnerLoopLinkAdaptation, PHYAbstraction

from uactl_sim.arrays import Reals

BLER_TARGET = 0.1
_PUSCH, _TABLE = 0, 1  # the uplink's MCS table up to 64-QAM, of TS 38.214
_RESOURCE_ELEMENTS = 66 * 12 * 12  # one slot of 100 MHz at 120 kHz: 66 blocks, and 12 symbols of data


def nr_efficiency(sinr_db: Reals) -> Reals:
    """Delivered bits per resource element: the highest MCS that meets the target, less the blocks it loses.

    Where even the lowest MCS misses the target, it is used all the same.
    """
    phy = PHYAbstraction()
    sinr = (10 ** (np.clip(np.ravel(sinr_db), -100, 100) / 10)).astype(np.float32)
    link = {
        "sinr_eff": sinr,
        "num_allocated_re": np.full(len(sinr), _RESOURCE_ELEMENTS),
        "mcs_category": _PUSCH,
        "mcs_table_index": _TABLE,
    }
    mcs = InnerLoopLinkAdaptation(phy, BLER_TARGET)(**link)
    *_, lost_share, _ = phy(mcs, **link)
    bits_per_symbol, code_rate = MCSDecoderNR()(mcs, _TABLE, _PUSCH)
    delivered: Reals = np.array(bits_per_symbol, float) * np.array(code_rate) * (1 - np.array(lost_share))
    return delivered.reshape(np.shape(sinr_db))
