"""Decides whether gravitational-wave events are lensed images of one merger, and combines them if so.

Names, units and frames are bilby's, and the lensing parameters are golum's. `Analysis` is the whole method,
`scan` applies it to a catalogue, and `search` seeks faint images in long strain.
`lensfold.bilby`, which needs bilby, has a source model and a likelihood for bilby's own samplers.
"""

from ._analysis import Analysis
from ._conditioned import ConditionedEvidence, ConditionedLikelihood, conditioned_evidence
from ._core import VERSION, Error
from ._data import Channel, Image
from ._doubts import LensfoldWarning
from ._likelihood import Likelihood
from ._outside import OutsideWaveform
from ._result import Doubt, ImageResult, Interval, Microlensing, Odds, Result, StepResult, TypeTwo
from ._scan import ScanResult, scan
from ._search import SearchResult, search
from ._waveform import Waveform, lens, microlensing_factor

__version__ = VERSION
__all__ = [
    "Analysis",
    "Channel",
    "ConditionedEvidence",
    "ConditionedLikelihood",
    "Doubt",
    "Error",
    "Image",
    "ImageResult",
    "Interval",
    "LensfoldWarning",
    "Likelihood",
    "Microlensing",
    "Odds",
    "OutsideWaveform",
    "Result",
    "ScanResult",
    "SearchResult",
    "StepResult",
    "TypeTwo",
    "Waveform",
    "conditioned_evidence",
    "lens",
    "microlensing_factor",
    "scan",
    "search",
]
