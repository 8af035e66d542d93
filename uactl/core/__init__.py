"""The bandits. Nothing here reads a clock, does I/O, starts a thread or uses global random state."""
