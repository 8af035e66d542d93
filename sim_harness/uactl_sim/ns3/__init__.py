"""A city in ns-3's LTE stack, handed over by `uactl bridge` or by ns-3's own A3 rule."""
