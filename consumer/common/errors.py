"""The exception for mistakes that the user can correct."""


class UserError(Exception):
    """Bad input, configuration or usage. The message is one line that names the cause and, where it can, the remedy.

    The command line prints it without a traceback and exits with status 2.
    """

    def line(self) -> str:
        return "error: " + " ".join(str(self).splitlines())
