"""The A3 handover rule on one measurement report, for whoever has lost the controller."""

from collections.abc import Mapping


def a3_cell(rsrp_dbm: Mapping[str, float], serving: str | None, hysteresis_db: float = 3.0) -> str | None:
    """The strongest cell if it leads the serving one by more than `hysteresis_db`, else the serving one.

    A serving cell that the report omits was not among the strongest, so it is left.
    """
    if not rsrp_dbm:
        return serving
    strongest = max(rsrp_dbm, key=rsrp_dbm.__getitem__)
    serving_dbm = None if serving is None else rsrp_dbm.get(serving)
    if serving_dbm is not None and rsrp_dbm[strongest] <= serving_dbm + hysteresis_db:
        return serving
    return strongest
