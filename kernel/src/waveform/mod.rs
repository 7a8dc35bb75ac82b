//! Frequency-domain waveform models, with LALSuite's amplitude, phase and time origins.

mod grid;
mod phenom_d;
mod phenom_p;
#[cfg(feature = "phenom-x")]
mod phenom_x;
mod polarizations;
pub(crate) mod spins;

pub use self::grid::FrequencyGrid;
pub use self::phenom_d::ImrPhenomD;
pub use self::phenom_p::ImrPhenomPv2;
#[cfg(feature = "phenom-x")]
pub use self::phenom_x::{ImrPhenomX, ModeRelease, Modes, PrecessionAngles};
pub use self::polarizations::Polarizations;
use crate::{Binary, Error};

/// A model of the two polarisations of a merger at `t = 0`.
pub trait WaveformModel: Send + Sync {
    /// LALSuite's name for the approximant.
    fn name(&self) -> &'static str;

    /// Whether the spins' components in the orbital plane matter. If not, the model uses
    /// [`Binary::aligned_spins`] and takes `theta_jn` as the inclination.
    fn precesses(&self) -> bool;

    /// The `m` of the factors `exp(i m phase)` through which the phase enters, ascending.
    ///
    /// With `[2]` the phase is an overall factor: it integrates in closed form, and is degenerate with the
    /// Morse phase.
    fn harmonics(&self) -> &[u8] {
        &[2]
    }

    /// Writes `h₊(f)` and `h×(f)`, in 1/Hz, at every frequency of the grid.
    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> Result<(), Error>;

    /// Writes one term for each of the [`harmonics`](Self::harmonics). The terms sum to the polarisations,
    /// and adding `δ` to the phase multiplies term `m` by `exp(imδ)`.
    fn harmonic_terms(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut [Polarizations],
    ) -> Result<(), Error> {
        Error::check_length("the list of harmonics", out.len(), 1)?;
        self.polarizations(binary, grid, &mut out[0])
    }
}
