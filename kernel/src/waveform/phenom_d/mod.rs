//! IMRPhenomD: the dominant mode of a binary with aligned spins.
//!
//! The model is that of Husa et al. 2016 (arXiv:1508.07250) and Khan et al. 2016 (arXiv:1508.07253).

mod amplitude;
pub(super) mod carrier;
mod fits;
mod phase;
pub(super) mod post_newtonian;
mod remnant;
pub(super) mod series;
#[cfg(test)]
pub(super) mod twin;

use num_complex::Complex64;
use num_traits::Float;

pub(super) use self::amplitude::Amplitude;
use self::carrier::{BATCH, Carrier, CarrierBlock, Scales};
use self::fits::Fit;
pub(super) use self::phase::Phase;
pub(super) use self::remnant::{Ringdown, aligned_final_spin};
use self::series::Powers;
use super::{FrequencyGrid, Polarizations, WaveformModel};
use crate::math::simd::{Complex64x8, dispatch};
use crate::{Binary, Error};

/// The IMRPhenomD waveform model. It uses the spins' aligned components, and `theta_jn` as the inclination.
///
/// The signal is zero above `Mf = 0.2`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ImrPhenomD {
    reference_frequency: Powers,
}

impl ImrPhenomD {
    /// The model with `phase` defined at `reference_frequency` Hz.
    pub fn new(reference_frequency: f64) -> Result<Self, Error> {
        Error::check_positive("reference_frequency", reference_frequency)?;
        Ok(Self { reference_frequency: Powers::of(reference_frequency) })
    }
}

impl WaveformModel for ImrPhenomD {
    fn name(&self) -> &'static str {
        "IMRPhenomD"
    }

    fn precesses(&self) -> bool {
        false
    }

    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> Result<(), Error> {
        let scales = Scales::new(binary, &self.reference_frequency, grid)?;
        let Signal { amplitude, phase, ringdown, projections: [plus, cross] } = Signal::new(binary, &scales)?;
        let carrier = Carrier::new(&amplitude, &phase, ringdown, &scales.mass);
        let (frequencies, blocks) = out.begin(grid, scales.cutoff())?;
        dispatch!(grid.instructions, simd => {
            let (plus, cross) = (Complex64x8::splat(simd, plus), Complex64x8::splat(simd, cross));
            let mut carriers = [CarrierBlock::zero(simd); BATCH];
            for (frequencies, blocks) in frequencies.chunks(BATCH).zip(blocks.chunks_mut(BATCH)) {
                carrier.fill(simd, frequencies, &mut carriers);
                for (values, block) in carriers.iter().zip(blocks) {
                    let [low, high] = carrier.finish(values, values.complex());
                    block.store(0, [low * plus, low * cross]);
                    block.store(8, [high * plus, high * cross]);
                }
            }
        });
        Ok(())
    }
}

/// All that does not depend on frequency.
struct Signal {
    amplitude: Amplitude,
    phase: Phase,
    ringdown: Ringdown,
    /// What the carrier is multiplied by to give `h₊` and `h×`.
    projections: [Complex64; 2],
}

impl Signal {
    #[inline]
    fn new(binary: &Binary, scales: &Scales) -> Result<Self, Error> {
        let aligned = AlignedBinary::new(binary, binary.aligned_spins());
        let final_spin = aligned_final_spin(&aligned);
        if final_spin.abs() > 1.0 {
            return Err(Error::Undefined("IMRPhenomD's remnant would spin faster than a black hole can"));
        }
        let ringdown = Ringdown::new(&aligned, final_spin);
        let amplitude = Amplitude::new(&aligned, ringdown);

        // LALSuite's origins: a time set by the merger's fit at the peak, and no phase at the reference.
        let mut phase = Phase::new(&aligned, ringdown);
        let delay = phase.fitted_merger_slope(&Powers::of(amplitude.peak));
        phase.add_line(delay * scales.reference.value - phase.value(&scales.reference), -delay);

        let cosine = binary.theta_jn.cos();
        let projections =
            [scales.strain * (1.0 + cosine * cosine), scales.strain * Complex64::new(0.0, -2.0 * cosine)];
        Ok(Self { amplitude, phase, ringdown, projections })
    }
}

/// The dimensionless parameters of a binary with aligned spins, the heavier black hole's first.
#[derive(Clone, Copy, Debug)]
pub(super) struct AlignedBinary {
    /// The symmetric mass ratio.
    pub eta: f64,
    /// As fractions of the total.
    pub masses: [f64; 2],
    pub spins: [f64; 2],
}

impl AlignedBinary {
    #[inline]
    pub fn new(binary: &Binary, spins: [f64; 2]) -> Self {
        let heavier = (1.0 + binary.mass_ratio).recip();
        Self { eta: binary.symmetric_mass_ratio(), masses: [heavier, heavier * binary.mass_ratio], spins }
    }

    /// The sum of `term(mass, spin)` over the two black holes.
    #[inline(always)]
    pub fn sum(&self, term: impl Fn(f64, f64) -> f64) -> f64 {
        term(self.masses[0], self.spins[0]) + term(self.masses[1], self.spins[1])
    }

    /// The spin angular momentum over `M²`.
    #[inline]
    pub fn total_spin(&self) -> f64 {
        self.sum(|mass, spin| mass * mass * spin)
    }

    /// The values of `fits`, which depend on the spins through `χ_PN`, their leading effect on the phase.
    #[inline(always)]
    fn fitted<const N: usize>(&self, fits: &[Fit; N]) -> [f64; N] {
        let chi_pn = self.sum(|mass, spin| (mass - 38.0 / 113.0 * self.eta) * spin);
        let mut values = [0.0; N];
        for (value, fit) in values.iter_mut().zip(fits) {
            *value = fit.at(self.eta, chi_pn - 1.0);
        }
        values
    }
}
