//! What a waveform model must give.

use core::f64::consts::FRAC_PI_2;

use num_complex::Complex64;

use super::{FrequencyGrid, Polarizations};
use crate::math::simd::PADDING;
use crate::{Binary, Error};

/// The highest `m` of a factor `exp(i m phase)`.
pub(crate) const MAX_HARMONICS: usize = 4;

/// A model of the two polarisations of a merger at `t = 0`.
///
/// Any type can be one. This is the leading order of an inspiral:
///
/// ```
/// use lensfold_kernel::waveform::{FrequencyGrid, Polarizations, WaveformModel, check_declarations};
/// use lensfold_kernel::{Band, Binary, Complex64, Error};
///
/// struct Newtonian;
///
/// impl WaveformModel for Newtonian {
///     fn name(&self) -> &'static str { "Newtonian" }
///
///     fn precesses(&self) -> bool { false }
///
///     fn polarizations(&self, binary: &Binary, grid: &FrequencyGrid, out: &mut Polarizations) -> Result<(), Error> {
///         let (size, cosine) = (3.8e-20 * binary.chirp_mass.powf(5.0 / 6.0), binary.theta_jn.cos());
///         out.fill(grid, |frequencies, strain| {
///             for (&f, strain) in frequencies.iter().zip(strain) {
///                 let angle = 2.0 * binary.phase - 1.2 * std::f64::consts::PI * f * binary.chirp_time(f);
///                 let wave = Complex64::from_polar(size * f.powf(-7.0 / 6.0) / binary.luminosity_distance, angle);
///                 *strain = [wave * (0.5 + 0.5 * cosine * cosine), wave * Complex64::new(0.0, -cosine)];
///             }
///             Ok(())
///         })
///     }
/// }
///
/// check_declarations(&Newtonian, Band::new(4.0, 20.0, 100.0)?, 10.0, 1e-12)?;
/// # Ok::<(), Error>(())
/// ```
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

    /// Whether it can be computed at any positive frequency, and has no edge or step within or beside the band. If not,
    /// the [engine](crate::engine) asks only for the data's own frequencies, and nothing else that compresses may be given it.
    fn is_smooth(&self) -> bool {
        true
    }

    /// Writes `h₊(f)` and `h×(f)`, in 1/Hz, at every frequency of the grid.
    ///
    /// The engine gives a source no likelihood if this fails for it. [`Error::Interrupted`] stops the engine.
    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> Result<(), Error>;

    /// Writes one term for each of the [`harmonics`](Self::harmonics). The terms sum to the polarisations,
    /// and adding `δ` to the phase multiplies term `m` by `exp(imδ)`.
    ///
    /// By default they are found from the polarisations at as many phases, a right angle apart.
    fn harmonic_terms(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut [Polarizations],
    ) -> Result<(), Error> {
        Error::check_length("the list of harmonics", out.len(), self.harmonics().len())?;
        for (turns, out) in (0..).zip(out.iter_mut()) {
            let phase = binary.phase + FRAC_PI_2 * f64::from(turns);
            self.polarizations(&Binary { phase, ..*binary }, grid, out)?;
        }
        if out.len() > 1 { separate(self.harmonics(), out) } else { Ok(()) }
    }
}

/// Refuses a list of harmonics that the likelihoods cannot hold.
pub(crate) fn check_harmonics(harmonics: &[u8]) -> Result<(), Error> {
    let is_known = |&harmonic: &u8| (1..=MAX_HARMONICS).contains(&harmonic.into());
    if harmonics.is_empty() || !harmonics.iter().all(is_known) || !harmonics.is_sorted_by(|a, b| a < b) {
        return Err(Error::Undefined("a model's harmonics must ascend, from 1 to 4"));
    }
    Ok(())
}

/// Turns the `signals` at each right angle of the phase into the terms of some `harmonics`.
///
/// Signal `k` is `Σ hₘ zₘᵏ`, with `zₘ = iᵐ`. So `hₘ` takes them with the coefficients of the polynomial that is 1 at `zₘ`, and 0 at
/// the other harmonics.
fn separate(harmonics: &[u8], signals: &mut [Polarizations]) -> Result<(), Error> {
    check_harmonics(harmonics)?;
    let root = |harmonic: u8| Complex64::I.powu(harmonic.into());
    let polynomial = |&own: &u8| {
        let one = core::array::from_fn(|power| Complex64::from(f64::from(power == 0)));
        harmonics.iter().filter(|&&other| other != own).fold(
            one,
            |so_far: [Complex64; MAX_HARMONICS], &other| {
                core::array::from_fn(|power| {
                    let raised = power.checked_sub(1).map_or(Complex64::ZERO, |lower| so_far[lower]);
                    (raised - root(other) * so_far[power]) / (root(own) - root(other))
                })
            },
        )
    };
    let polynomials: heapless::Vec<_, MAX_HARMONICS> = harmonics.iter().map(polynomial).collect();
    let count = signals.iter().map(|signal| signal.blocks().len()).max().unwrap_or(0);
    let mut signals: heapless::Vec<_, MAX_HARMONICS> =
        signals.iter_mut().map(|it| it.extended(count)).collect();
    for (block, lane) in (0..count * PADDING).map(|index| (index / PADDING, index % PADDING)) {
        let given: heapless::Vec<_, MAX_HARMONICS> =
            signals.iter().map(|signal| signal[block].get(lane)).collect();
        for (signal, coefficients) in signals.iter_mut().zip(&polynomials) {
            let term =
                |side: usize| given.iter().zip(coefficients).map(|(it, factor)| it[side] * factor).sum();
            signal[block].set(lane, [term(0), term(1)]);
        }
    }
    Ok(())
}
