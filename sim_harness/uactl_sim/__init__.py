"""The simulated city: map, rays, channel, traffic, experiment, report."""
