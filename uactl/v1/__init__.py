"""The wire contract, generated from proto/uactl/v1 by `.ci/proto --write`."""
