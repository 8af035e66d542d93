"""The method of He, Huang and Li (arXiv 2410.05785). Equation and algorithm numbers are theirs.

Algorithms 1 and 2 are in cc_ucb.py, 3 in club.py and 4 in thompson.py. hooks.py puts them together as the
paper's four policies. wedge.py and tables.py are geometry and storage.
"""

from uactl.core.policies.paper import hooks  # noqa: F401 (registers them)
from uactl.core.policies.paper.tables import new_paper

__all__ = ["new_paper"]
