//! IMRPhenomPv2: IMRPhenomD in a frame that follows the precessing orbital plane.
//!
//! The model is that of Hannam et al. 2014 (arXiv:1308.3271), in LALSuite's second version.

pub(super) mod angles;
pub(super) mod frame;
#[cfg(test)]
mod twin;
mod twist;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use num_complex::Complex64;
use num_traits::Float;

use self::angles::{Cone, effective_precession, precession_angles};
use self::frame::Orientation;
use self::twist::TwistedCarrier;
use super::phenom_d::carrier::{CUTOFF, Carrier, Scales};
use super::phenom_d::series::{CUBE_ROOT_OF_PI, Powers, Series};
use super::phenom_d::{AlignedBinary, Amplitude, Phase, Ringdown, aligned_final_spin};
use super::spins::SourceFrame;
use super::{FrequencyGrid, Polarizations, WaveformModel};
use crate::math::elementary::cis;
use crate::math::simd::dispatch;
use crate::{Binary, Error, InstructionSet};

/// The IMRPhenomPv2 waveform model: the dominant mode, with precession driven by one effective spin.
///
/// The signal is zero above `Mf = 0.2`.
///
/// ```
/// use lensfold_kernel::waveform::{FrequencyGrid, ImrPhenomPv2, Polarizations, WaveformModel};
/// use lensfold_kernel::{Arena, Binary, InstructionSet};
///
/// let mut memory = [0; FrequencyGrid::size(3) + Polarizations::size(3)];
/// let mut arena = Arena::new(&mut memory);
/// let grid = FrequencyGrid::new([20.0, 100.0, 900.0].into_iter(), InstructionSet::detect(), &mut arena)?;
/// let mut signal = Polarizations::new(3, &mut arena)?;
///
/// let binary = Binary { chirp_mass: 28.0, mass_ratio: 0.8, luminosity_distance: 400.0, ..Binary::default() };
/// ImrPhenomPv2::new(50.0)?.polarizations(&binary, &grid, &mut signal)?;
/// assert!(signal.iter().map(|[plus, _]| plus.norm() > 1e-24).eq([true, true, false]));
/// # Ok::<(), lensfold_kernel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ImrPhenomPv2 {
    reference_frequency: Powers,
}

impl ImrPhenomPv2 {
    /// The model with the spins and `phase` defined at `reference_frequency` Hz.
    pub fn new(reference_frequency: f64) -> Result<Self, Error> {
        Error::check_positive("reference_frequency", reference_frequency)?;
        Ok(Self { reference_frequency: Powers::of(reference_frequency) })
    }
}

impl WaveformModel for ImrPhenomPv2 {
    fn name(&self) -> &'static str {
        "IMRPhenomPv2"
    }

    fn precesses(&self) -> bool {
        true
    }

    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> Result<(), Error> {
        let scales = Scales::new(binary, &self.reference_frequency, grid)?;
        let signal = Signal::new(binary, &scales, grid.instructions)?;
        let twisted = TwistedCarrier {
            carrier: Carrier::new(&signal.amplitude, &signal.phase, signal.ringdown, &scales.mass),
            alpha: signal.alpha.in_half_turns_and_hertz(&scales.mass),
            cone: signal.cone.for_blocks(&scales.mass),
            view: [signal.viewing_angle.re as f32, signal.viewing_angle.im as f32],
            factors: signal.factors,
        };
        let (frequencies, blocks) = out.begin(grid, scales.cutoff())?;
        dispatch!(grid.instructions, simd => twisted.write(simd, frequencies, blocks));
        Ok(())
    }
}

/// All that does not depend on frequency.
struct Signal {
    amplitude: Amplitude,
    /// IMRPhenomD's, with the time shift and `2ε`.
    phase: Phase,
    ringdown: Ringdown,
    alpha: Series,
    cone: Cone,
    viewing_angle: Complex64,
    /// The constant factors of the two circular polarisations.
    factors: [Complex64; 2],
}

impl Signal {
    #[inline]
    fn new(binary: &Binary, scales: &Scales, instructions: InstructionSet) -> Result<Self, Error> {
        let velocity = CUBE_ROOT_OF_PI * scales.reference.cube_root;
        let phasors = dispatch!(instructions, simd => phasors(simd, SourceFrame::angles(binary)));
        let source = SourceFrame::at_zero_phase(binary, velocity, phasors);
        let aligned = AlignedBinary::new(binary, source.spins.map(|spin| spin.z));
        let chi_p = effective_precession(&source, binary.mass_ratio);
        let cone = Cone::new(&aligned, chi_p);

        let along = aligned_final_spin(&aligned);
        let final_spin = (along * along + cone.across * cone.across).sqrt().min(1.0).copysign(along);
        let ringdown = Ringdown::new(&aligned, final_spin);
        if (1.0 + SPLINE_REACH) * ringdown.frequency > CUTOFF {
            return Err(Error::Undefined("IMRPhenomPv2's ringdown is too close to its cutoff"));
        }

        let view = Orientation::new(&source, aligned.masses, cone.axial_momentum(&scales.reference));
        let [mut alpha, epsilon] = precession_angles(&aligned, chi_p, &scales.reference);
        alpha.add_line(view.initial_alpha.arg(), 0.0);
        let mut phase = Phase::new(&aligned, ringdown);
        phase.add_line(0.0, -dispatch!(instructions, simd => ringdown_delay(simd, &phase, ringdown)));
        phase.add_precession(2.0, &epsilon);

        let common = scales.strain * (view.j_azimuth * view.j_azimuth).conj() * 0.5;
        let turn = view.polarization * view.polarization;
        Ok(Self {
            amplitude: Amplitude::new(&aligned, ringdown),
            phase,
            ringdown,
            alpha,
            cone,
            viewing_angle: view.viewing_angle,
            factors: [common * turn.conj(), common * turn],
        })
    }
}

/// `exp(ix)` of five angles at once.
#[inline(always)]
fn phasors<S: Simd>(simd: S, angles: [f64; 5]) -> [Complex64; 5] {
    let [a, b, c, d, e] = angles;
    let padded = f64x8::from_slice(simd, &[a, b, c, d, e, 0.0, 0.0, 0.0]);
    // The vector function does not reduce huge angles exactly.
    if padded.abs().simd_gt(1e3).any_true() {
        return angles.map(Complex64::cis);
    }
    let turns = cis(padded);
    core::array::from_fn(|lane| Complex64::new(turns.re[lane], turns.im[lane]))
}

/// How far the knots of [`ringdown_delay`] reach to each side, as a fraction of the ringdown frequency.
const SPLINE_REACH: f64 = 0.2;

/// The slope of the phase at the ringdown frequency, which sets the origin of time.
///
/// LALSuite takes it from a natural cubic spline through ten evenly spaced values. At the centre, that is a
/// fixed combination of the differences between mirrored knots.
#[inline(always)]
fn ringdown_delay<S: Simd>(simd: S, phase: &Phase, ringdown: Ringdown) -> f64 {
    const HALF_STEPS: [f64; 8] = [1.0, 3.0, 5.0, 7.0, 9.0, 0.0, 0.0, 0.0];
    const WEIGHTS: [f64; 8] = [795.0, -90.0, 24.0, -6.0, 1.0, 0.0, 0.0, 0.0];
    let half_step = SPLINE_REACH / 9.0 * ringdown.frequency;
    let offsets = f64x8::from_slice(simd, &HALF_STEPS) * half_step;
    let differences = phase.merger_differences(-offsets + ringdown.frequency, offsets + ringdown.frequency);
    (differences * f64x8::from_slice(simd, &WEIGHTS)).reduce_sum() / (612.0 * 2.0 * half_step)
}
