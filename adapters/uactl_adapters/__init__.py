"""Live feeds, field logs and handover commands for uactl."""
