"""The simulated city as gNBs and GPS receivers on loopback, for `uactl bridge` to rehearse on."""
