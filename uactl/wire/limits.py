"""How much a server accepts."""

from dataclasses import dataclass

from uactl.core.config import check_number, check_whole

MAX_STEP_REWARDS = 128  # of each kind, in one vehicle's Step
MAX_STEP_MEASUREMENTS = 128


@dataclass(frozen=True, slots=True)
class Limits:
    """What a server accepts. Past any of these it refuses at once."""

    max_message_bytes: int = 4 << 20
    max_batch: int = 4096
    max_concurrent_calls: int = 512
    max_calls_per_s: float = 2000.0
    max_streams: int = 4096

    def __post_init__(self) -> None:
        check_whole("max_message_bytes", self.max_message_bytes, 1024, 1 << 30)
        check_whole("max_batch", self.max_batch, 1, 1 << 24)
        check_whole("max_concurrent_calls", self.max_concurrent_calls, 1, 1 << 20)
        check_number("max_calls_per_s", self.max_calls_per_s, 1)
        check_whole("max_streams", self.max_streams, 0, 1 << 20)
