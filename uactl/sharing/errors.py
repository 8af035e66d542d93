"""What sharing raises."""

from uactl.core.errors import UactlError


class SharingError(UactlError):
    """The broker cannot be reached, or it or the group refuses this site."""


class Refused(SharingError):
    """Trying again will not help until a setting changes."""
