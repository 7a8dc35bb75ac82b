"""What LALSuite, bilby, golum and nautilus cost on the files that lensfold reads, on one thread."""

import logging

from .bilby_likelihood import time_full_likelihood, time_relative_binning
from .case import DEFAULT_DATA, Case
from .golum_pair import time_golum
from .lal_waveform import time_waveform
from .measurement import Measurement
from .nautilus_event import DEFAULT_CACHE, saved_nautilus, time_nautilus

__all__ = [
    "DEFAULT_CACHE",
    "DEFAULT_DATA",
    "Case",
    "Measurement",
    "saved_nautilus",
    "time_full_likelihood",
    "time_golum",
    "time_nautilus",
    "time_relative_binning",
    "time_waveform",
]

logging.getLogger("bilby").setLevel(logging.ERROR)
