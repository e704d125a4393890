"""The failures that a user can mend. Each carries the exit status of the command."""


class FfjaxError(Exception):
    """A failure whose message is meant for the user, without a traceback."""

    exit_status = 2


class InputError(FfjaxError, ValueError):
    """A malformed file or setting, or a case that the chosen method does not handle."""


class NoScheduleError(FfjaxError):
    """No feasible schedule exists, or none was found."""

    exit_status = 3
