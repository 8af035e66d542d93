"""Write a policy of your own in plain Python, and name it in a config as "module:Class".

`uactl.linucb` is a worked example.
"""

from uactl.core.policies.python.base import Policy

__all__ = ["Policy"]
