"""What uactl raises. A call that raises one of these has changed nothing."""


class UactlError(Exception):
    """The base of every error that uactl raises on purpose."""


class InvalidInput(UactlError, ValueError):
    """An argument, a config key or a value in a file cannot be used. `field` names it."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(field, problem)
        self.field = field
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.field}: {self.problem}"


class UnknownCell(InvalidInput):
    """No cell has this id."""


class UnknownTicket(InvalidInput):
    """This controller never issued the ticket, or can no longer decide on it."""


class StateError(UactlError):
    """Stored state is damaged, from a newer release, in use, or cannot be written."""
