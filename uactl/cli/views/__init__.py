"""What `uactl status` and `uactl explain` show."""
