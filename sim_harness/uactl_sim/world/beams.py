"""SVD beams, and the gain of every pair of beams: equations (2) and (3).

Every link has its own pair of beams, so the gains hold whatever association a policy chooses.
"""

import numpy as np
from numpy.typing import NDArray

from uactl_sim.arrays import Phasors, Singles, compiled

_MAX_SQUARINGS = 20


def beam_gains(known: Phasors, actual: Phasors) -> Singles:
    """Set beams from the `known` matrices and use them on the `actual` ones.

    Both are (subcarriers, vehicles, sites, site elements, vehicle elements). Entry [f, k, l, i, j] of the
    result is the power that site j's beam for vehicle i takes in from vehicle k aiming at site l, as a share
    of what k sends. So [f, i, j, i, j] is the wanted signal.
    """
    subcarriers, vehicles, sites = known.shape[:3]
    gain = np.zeros((subcarriers, vehicles, sites, vehicles, sites), np.float32)
    for f in range(subcarriers):
        receive, transmit = svd_beams(np.ascontiguousarray(known[f]))
        _cross_gains(gain[f], np.ascontiguousarray(actual[f]), receive, transmit)
    return gain


@compiled
def svd_beams(matrices: Phasors) -> tuple[Phasors, Phasors]:
    """Each link's first left and right singular vectors.

    A link without rays gets no receive beam. Its vehicle still sends, from one element, so that no policy
    can silence a vehicle by giving it a site that cannot hear it.
    """
    vehicles, sites, site_elements, vehicle_elements = matrices.shape
    receive = np.zeros((vehicles, sites, site_elements), np.complex64)
    transmit = np.zeros((vehicles, sites, vehicle_elements), np.complex64)
    gram = np.empty((vehicle_elements, vehicle_elements), np.complex128)
    spare = np.empty_like(gram)
    for i, j in np.ndindex(vehicles, sites):
        if _gram(gram, matrices[i, j]) == 0:
            transmit[i, j, 0] = 1
            continue
        _top_eigenvector(transmit[i, j], gram, spare)
        for row, column in np.ndindex(site_elements, vehicle_elements):
            receive[i, j, row] += matrices[i, j, row, column] * transmit[i, j, column]
        _normalise(receive[i, j])
    return receive, transmit


@compiled
def _gram(gram: NDArray[np.complex128], matrix: NDArray[np.complexfloating]) -> float:
    """Store matrix^H matrix, scaled to a trace of one, and return its trace before that."""
    trace = 0.0
    for a in range(len(gram)):
        for b in range(a + 1):
            entry = 0j
            for row in range(len(matrix)):
                entry += np.complex128(matrix[row, a]).conjugate() * matrix[row, b]
            gram[a, b], gram[b, a] = entry, entry.conjugate()
        trace += gram[a, a].real
    if trace > 0:
        for a, b in np.ndindex(gram.shape):
            gram[a, b] *= 1 / trace
    return trace


@compiled
def _top_eigenvector(vector: Phasors, gram: NDArray[np.complex128], spare: NDArray[np.complex128]) -> None:
    """Square the matrix until one eigenvalue is left. At this size that is ten times as fast as LAPACK."""
    for _ in range(_MAX_SQUARINGS):
        purity = _gram(spare, gram)
        gram, spare = spare, gram
        if purity > 1 - 1e-4:
            break
    strongest = 0
    for column in range(len(gram)):
        if gram[column, column].real > gram[strongest, strongest].real:
            strongest = column
    for row in range(len(gram)):
        vector[row] = gram[row, strongest]
    _normalise(vector)


@compiled
def _normalise(vector: Phasors) -> None:
    power = 0.0
    for entry in vector:
        power += np.float64(entry.real) ** 2 + np.float64(entry.imag) ** 2
    for index in range(len(vector)):
        vector[index] *= 1 / np.sqrt(power)


@compiled
def _cross_gains(gain: Singles, matrices: Phasors, receive: Phasors, transmit: Phasors) -> None:
    vehicles, sites, site_elements, vehicle_elements = matrices.shape
    through = np.empty(vehicle_elements, np.complex64)  # receive[i, j]^H matrices[k, j]
    for j in range(sites):
        heard = [i for i in range(vehicles) if receive[i, j].any()]
        for k in heard:
            for i in heard:
                for column in range(vehicle_elements):
                    total = np.complex64(0)
                    for row in range(site_elements):
                        total += receive[i, j, row].conjugate() * matrices[k, j, row, column]
                    through[column] = total
                for aim in range(sites):
                    total = np.complex64(0)
                    for column in range(vehicle_elements):
                        total += through[column] * transmit[k, aim, column]
                    gain[k, aim, i, j] = total.real**2 + total.imag**2
