"""From a street map to a scene: `uactl trace`."""
