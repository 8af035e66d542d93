"""A source of one's own: lines like `north,car-7,41.5`, for a cell, a vehicle and Mbit/s."""

from uactl_adapters import Measurement, Source


class Modem(Source):
    def parse(self, frame):
        cell, vehicle, megabits = frame.decode().split(",")
        yield Measurement(cell=cell, vehicle=vehicle, rate_bps=float(megabits) * 1e6)
