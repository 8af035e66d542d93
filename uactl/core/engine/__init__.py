"""Python arguments in, answers out; snapshots, their migrations, and changes of config."""
