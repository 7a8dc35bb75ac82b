//! IMRPhenomPv2: IMRPhenomD in a frame that follows the precessing orbital plane.
//!
//! The model is that of Hannam et al. 2014 (arXiv:1308.3271), in LALSuite's second version.

mod angles;
mod frame;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};
use num_complex::Complex64;
use num_traits::Float;

use self::angles::{Cone, precession_angles};
use self::frame::Orientation;
use super::phenom_d::carrier::{CUTOFF, Carrier, Scales};
use super::phenom_d::series::{CUBE_ROOT_OF_PI, Powers, Series, wrapped};
use super::phenom_d::{AlignedBinary, Amplitude, Phase, Ringdown, aligned_final_spin};
use super::spins::{SourceFrame, in_plane};
use super::{FrequencyGrid, Polarizations, WaveformModel};
use crate::math::elementary::cis_pi_f32;
use crate::math::simd::{Complex32x16, Complex64x8, dispatch};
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
        let carrier = Carrier::new(&signal.amplitude, &signal.phase, signal.ringdown, &scales.mass);
        let alpha = signal.alpha.in_half_turns_and_hertz(&scales.mass);
        let (frequencies, blocks) = out.begin(grid, scales.cutoff())?;
        dispatch!(grid.instructions, simd => {
            let factors = [Complex64x8::splat(simd, signal.factors[0]), Complex64x8::splat(simd, signal.factors[1])];
            for (frequencies, block) in frequencies.iter().zip(blocks) {
                let carrier = carrier.on(simd, frequencies);
                let alpha = wrapped(alpha.precession(simd, frequencies, 0), alpha.precession(simd, frequencies, 8));
                let beta = signal.cone.opening(carrier.cube_root);
                let [right, left] = twist(cis_pi_f32(alpha), beta, signal.viewing_angle);
                let (right, left) = (carrier.finish(right * carrier.value), carrier.finish(left * carrier.value));
                block.store(0, linear(right[0] * factors[0], left[0] * factors[1]));
                block.store(8, linear(right[1] * factors[0], left[1] * factors[1]));
            }
        });
        Ok(())
    }
}

/// The weights of the co-precessing signal in `h₊ + ih×` and `h₊ − ih×`.
///
/// Each is a sum over `m` of `exp(imα)`, a Wigner matrix element of `β`, and a spin-weighted harmonic of the
/// viewing angle. For `l = 2` the five terms are those of a binomial, and the sum is a perfect square.
#[inline(always)]
fn twist<S: Simd>(
    alpha: Complex32x16<S>,
    [cos_beta, sin_beta]: [f32x16<S>; 2],
    view: Complex64,
) -> [Complex32x16<S>; 2] {
    let (cos_view, sin_view) = (view.re as f32, view.im as f32);
    let shift = (cos_beta * alpha.re).mul_add(cos_view, sin_beta * sin_view);
    let right = Complex32x16 { re: alpha.re + shift, im: (cos_beta + cos_view) * alpha.im };
    let left = Complex32x16 { re: alpha.re - shift, im: (cos_beta - cos_view) * alpha.im };
    [square(right), square(left)]
}

#[inline(always)]
fn square<S: Simd>(z: Complex32x16<S>) -> Complex32x16<S> {
    Complex32x16 { re: z.re.mul_sub(z.re, z.im * z.im), im: (z.re + z.re) * z.im }
}

/// `[h₊, h×]` from half of `h₊ + ih×` and half of `h₊ − ih×`.
#[inline(always)]
fn linear<S: Simd>(right: Complex64x8<S>, left: Complex64x8<S>) -> [Complex64x8<S>; 2] {
    [right + left, Complex64x8 { re: right.im - left.im, im: left.re - right.re }]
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
        let source =
            SourceFrame::at_zero_phase(binary, velocity, SourceFrame::angles(binary).map(Complex64::cis));
        let aligned = AlignedBinary::new(binary, source.spins.map(|spin| spin.z));
        let q = binary.mass_ratio;
        let [first, second] = source.spins.map(|spin| in_plane(spin).norm_sqr().sqrt());
        let chi_p = first.max(q * (4.0 * q + 3.0) / (4.0 + 3.0 * q) * second);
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
