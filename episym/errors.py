"""The exceptions that episym raises on purpose. Each message names the place and the cure."""

import sys

from episym.status import Reason


class EpisymError(Exception):
    """Base of every error that episym raises on purpose."""


class InputError(EpisymError, ValueError):
    """A model, claim, file or option is malformed."""


class SimulationError(EpisymError):
    """An integration could not be completed."""


class UndecidedError(EpisymError):
    """A quantity could not be derived.

    `reason` is a stable key, which reports translate; the message is its English wording.
    """

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[1])


class BudgetError(UndecidedError):
    """A step ran out of its budget, or would have expanded to too many terms."""


class CertificateError(EpisymError):
    """A certificate is malformed, or one of its steps does not hold."""


class ReadingWarning(UserWarning):
    """Something had to be assumed in reading a model, or looks like a misprint."""


def missing_package(feature: str, package: str) -> InputError:
    """The cure names this interpreter, since a bare `pip` may belong to another environment."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return InputError(f"{feature} needs {package}. Install it with: {python} -m pip install {package}")
