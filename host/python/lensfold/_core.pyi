from collections.abc import Callable
from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._conditioned import Pair
from ._data import Image
from ._inputs import Complexes, Floats, Path, Table
from ._outside import Described
from ._waveform import Waveform

__all__ = [
    "VERSION",
    "Analysis",
    "Bank",
    "Error",
    "Generator",
    "Likelihood",
    "command_line",
    "conditioned_evidence",
    "describe_model",
    "lensing_factors",
    "microlensing_factors",
    "read_samples",
    "reads_column",
    "scan",
    "search",
]

_Posterior: TypeAlias = tuple[Path, str | None] | tuple[Table, str]

VERSION: str

class Error(ValueError): ...

@final
class Analysis:
    def __new__(
        cls,
        images: list[tuple[Image, _Posterior | None]],
        waveform: Waveform,
        priors: tuple[str, str],
        population: str | None,
        microlensing: str | None,
    ) -> Self: ...
    @staticmethod
    def from_file(path: Path) -> Analysis: ...
    @staticmethod
    def demo() -> Analysis: ...
    def settings(self) -> str: ...
    def images(self) -> list[tuple[str, float, list[dict[str, Any]]]]: ...
    def run(
        self, settings: dict[str, Any], model: Described | None
    ) -> tuple[str, str, list[Table], list[Table], Table, list[Table]]: ...

@final
class Bank:
    def __new__(cls, pair: Pair) -> Self: ...
    @property
    def warnings(self) -> list[str]: ...
    def average(self, relative_magnification: Floats, delta_t: Floats, delta_n: Floats) -> Floats: ...
    def each(self, relative_magnification: float, delta_t: float, delta_n: float) -> NDArray[np.float32]: ...

@final
class Generator:
    def __new__(cls, waveform: Waveform, frequencies: Floats) -> Self: ...
    def polarizations(self, parameters: Table) -> tuple[Complexes, Complexes]: ...

@final
class Likelihood:
    def __new__(cls, image: Image, waveform: Waveform) -> Self: ...
    @property
    def warnings(self) -> list[str]: ...
    def evaluate(self, samples: Table) -> tuple[Floats, Floats]: ...

def command_line(arguments: list[str]) -> int: ...
def conditioned_evidence(pair: Pair, ln_weights: Floats) -> dict[str, Any]: ...
def describe_model(waveform: Waveform) -> tuple[str, list[int]]: ...
def lensing_factors(
    frequencies: Floats, relative_magnification: float, delta_t: float, delta_n: float
) -> Complexes: ...
def microlensing_factors(frequencies: Floats, parameters: Table) -> Complexes: ...
def read_samples(posterior: _Posterior, waveform: Waveform) -> tuple[Table, list[str]]: ...
def reads_column(name: str) -> bool: ...
def search(
    file: Path, out: Path, flags: dict[str, Any], progress: Callable[[str, int, int], object] | None
) -> str: ...
def scan(
    file: Path, out: Path, flags: dict[str, Any], progress: Callable[[str, int, int], object] | None
) -> str: ...
