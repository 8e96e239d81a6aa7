class Failure(Exception):
    """The job cannot be done, for a reason that the user can mend. The command exits with `status`."""

    status = 1


class BadInput(Failure):
    """Bad usage, configuration or input file."""

    status = 2
