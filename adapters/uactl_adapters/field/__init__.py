"""Recorded drive logs: score policies on one (`replay`), or warm-start a controller from some (`learn`)."""
