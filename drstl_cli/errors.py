"""Every error that drstl raises on purpose. Each message gives the cause and a remedy."""

NEEDS_VALUES = "needs a value function, and a funnel alone has none; use the method `direct`"


class DrstlError(Exception):
    """The base of drstl's errors."""


class InputError(DrstlError, ValueError):
    """A problem file, result file or argument cannot be used. Exit code 2."""


class TooLargeError(InputError):
    """One engine cannot take a problem of this size. Another may. Exit code 2."""


class InfeasibleError(DrstlError):
    """No controller was found, even without disturbance. Exit code 1."""


class NotProvedError(InfeasibleError):
    """A proof was required, and none was found. Exit code 1."""


class NoFunnelError(InfeasibleError):
    """No funnel was found, which does not show that there is no controller. Exit code 1."""


class NoResultYetError(InfeasibleError):
    """The time limit came before any bound was proved or tested. Exit code 1."""


class RunError(DrstlError):
    """The run itself failed, as on a full disk. Exit code 3."""


class ExhaustedError(RunError):
    """The run needs more memory or disk space than there is."""
