"""Policies that users write in plain Python. The steps run interpreted around them."""

from uactl.core.policies.python.host import Host

__all__ = ["Host"]
