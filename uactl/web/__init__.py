"""The read-only live page of `uactl bridge --web` and `uactl serve --web`.

The page draws an *overview*: plain data that the bridge gives, or that `fleet` gathers from a server's calls.
It also draws the learned map, which is asked of the controller only while somebody is looking.
"""
