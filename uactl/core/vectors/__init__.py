"""Teach Numba to compile lanes.py to LLVM's vectors, which become whatever vector instructions there are.

No arithmetic is reordered or fused, so the answers do not depend on which those are.
"""

from uactl.core.vectors import across, lanewise, memory  # noqa: F401 (each registers its rules)
