"""Every error that Onboard raises on purpose. A message is one line that names the cause and the remedy."""


class OnboardError(Exception):
    """The base of all of Onboard's errors."""


class InputError(OnboardError, ValueError):
    """An image or a file that cannot be taken as it is."""


class OptionError(OnboardError, ValueError):
    """An option that is unknown, out of range, in conflict with another, or impossible to meet."""


class LimitError(OnboardError, ValueError):
    """Work that needs more memory than its budget or ceiling allows."""


class StreamError(OnboardError, ValueError):
    """A stream that is damaged, incomplete, or of a newer format."""


class ModelError(OnboardError, ValueError):
    """Weight tables that are unknown, damaged, or made for another codec."""


class SetupError(OnboardError, RuntimeError):
    """Something that the installation lacks: an extra, a tool, or a working compiler."""


def first_line(error: Exception) -> str:
    """Of another library's error, for a message of one line."""
    return str(error).strip().partition("\n")[0]
