"""How a doubtful number reaches the user."""

import inspect
import os
import warnings
from collections.abc import Iterable


class LensfoldWarning(UserWarning):
    """Something that puts a result in doubt."""


def warn(doubts: Iterable[str]) -> None:
    """Issues each doubt as a warning, at the line that called into the package."""
    package, frame, level = os.path.dirname(__file__) + os.sep, inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(doubt, LensfoldWarning, stacklevel=level)
