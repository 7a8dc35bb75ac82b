//! The IMRPhenomX family: XAS and XHM for aligned spins, and XP and XPHM, which carry those along with a
//! precessing orbital plane. All are as LALSuite computes them, without its multibanding.

mod amplitude;
mod carriers;
mod collocation;
mod dominant;
mod fits;
mod higher;
mod mixing;
mod modes;
mod phase;
mod post_newtonian;
mod precession;
mod remnant;
mod synthesis;
mod versions;

use num_complex::Complex64;

use self::carriers::carriers;
use self::dominant::Dominant;
pub use self::modes::Modes;
use self::modes::Multipole;
use self::precession::{Angles, BATCH, Band, Method, Panels, Precession, SpinTaylor, View};
use self::remnant::Coalescence;
use self::synthesis::Harmonic;
pub use self::versions::{ModeRelease, PrecessionAngles};
use super::phenom_d::AlignedBinary;
use super::phenom_d::carrier::Scales;
use super::phenom_d::series::{CUBE_ROOT_OF_PI, Powers};
use super::spins::SourceFrame;
use super::{FrequencyGrid, Polarizations, WaveformModel};
use crate::{Binary, Error};

/// A waveform model of the IMRPhenomX family.
///
/// The signal is zero above `Mf = 0.3`, or 0.33 if `chi_eff` exceeds 0.99. The spins and `phase` are defined at
/// the `reference_frequency` in Hz that each constructor takes.
///
/// ```
/// use lensfold_kernel::waveform::{ImrPhenomX, Modes, WaveformModel};
///
/// let model = ImrPhenomX::xphm(50.0, Modes::new(&[[2, 2], [3, 2], [3, 3]])?)?;
/// assert_eq!((model.name(), model.harmonics()), ("IMRPhenomXPHM", &[2, 3][..]));
/// # Ok::<(), lensfold_kernel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ImrPhenomX {
    name: &'static str,
    precesses: bool,
    modes: Modes,
    release: ModeRelease,
    angles: PrecessionAngles,
    reference_frequency: Powers,
    /// The first `harmonic_count` are the `m` present.
    harmonics: [u8; 4],
    harmonic_count: usize,
}

impl ImrPhenomX {
    /// IMRPhenomXAS: the dominant mode, with aligned spins.
    pub fn xas(reference_frequency: f64) -> Result<Self, Error> {
        Self::new("IMRPhenomXAS", false, Modes::DOMINANT, reference_frequency)
    }

    /// IMRPhenomXHM: the chosen `modes`, with aligned spins.
    pub fn xhm(reference_frequency: f64, modes: Modes) -> Result<Self, Error> {
        Self::new("IMRPhenomXHM", false, modes, reference_frequency)
    }

    /// IMRPhenomXP: the dominant mode, with precessing spins.
    pub fn xp(reference_frequency: f64) -> Result<Self, Error> {
        Self::new("IMRPhenomXP", true, Modes::DOMINANT, reference_frequency)
    }

    /// IMRPhenomXPHM: the chosen `modes`, with precessing spins.
    pub fn xphm(reference_frequency: f64, modes: Modes) -> Result<Self, Error> {
        Self::new("IMRPhenomXPHM", true, modes, reference_frequency)
    }

    /// The same with another calibration of the higher modes. The dominant mode is the same in all.
    #[must_use]
    pub const fn with_release(self, release: ModeRelease) -> Self {
        Self { release, ..self }
    }

    /// The same with other precession angles. They matter only to a model that precesses.
    #[must_use]
    pub const fn with_angles(self, angles: PrecessionAngles) -> Self {
        Self { angles, ..self }
    }

    fn new(name: &'static str, precesses: bool, modes: Modes, reference: f64) -> Result<Self, Error> {
        Error::check_positive("reference_frequency", reference)?;
        let (mut harmonics, mut harmonic_count) = ([0; 4], 0);
        for m in (1..=4).filter(|&m| modes.multipoles().any(|mode| mode.m() == m)) {
            harmonics[harmonic_count] = m;
            harmonic_count += 1;
        }
        Ok(Self {
            name,
            precesses,
            modes,
            release: ModeRelease::default(),
            angles: PrecessionAngles::default(),
            reference_frequency: Powers::of(reference),
            harmonics,
            harmonic_count,
        })
    }

    /// Writes each harmonic to its own element of `out`, or their sum if there is only one element.
    fn generate(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut [Polarizations],
    ) -> Result<(), Error> {
        match self.angles {
            PrecessionAngles::SpinTaylor if self.precesses => self.generate_spin_taylor(binary, grid, out),
            PrecessionAngles::SingleSpin => self.generate_by(Method::SingleSpin, binary, grid, out),
            _ => self.generate_by(Method::MultipleScales, binary, grid, out),
        }
    }

    /// Out of line, so that the other angles do not carry this one's tables on the stack.
    #[inline(never)]
    fn generate_spin_taylor(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut [Polarizations],
    ) -> Result<(), Error> {
        self.generate_by(Method::SpinTaylor(&mut SpinTaylor::new()), binary, grid, out)
    }

    fn generate_by(
        &self,
        method: Method,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut [Polarizations],
    ) -> Result<(), Error> {
        // Only the multiple-scale angles cost enough to be worth interpolating.
        let interpolates = matches!(method, Method::MultipleScales);
        let signal = Signal::new(self, method, binary, grid)?;
        let Signal { scales: Scales { mass, strain, .. }, view, .. } = &signal;
        let cutoff = if signal.source.binary.sum(|mass, spin| mass * spin) > 0.99 { 0.33 } else { 0.3 };
        let (turn, strain) = (Complex64::cis(binary.phase), strain.norm());
        let (mut panels, mut angles) = (Panels::EMPTY, [Angles::ZERO; BATCH]);
        let instructions = grid.instructions;

        for (index, &m) in self.harmonics().iter().enumerate() {
            let ratio = Powers::of(2.0 / f64::from(m));
            let (carriers, scale) = (
                carriers(&signal.source, &signal.dominant, (self.modes, self.release), m, &ratio),
                mass.times(&ratio),
            );
            let harmonic =
                Harmonic { m, carriers: &carriers, view, mass, cutoff, turn: turn.powu(m.into()), strain };
            let term = index.min(out.len() - 1);
            let (frequencies, blocks) = out[term].begin(grid, cutoff / mass.value)?;
            for (panel, (batch, blocks)) in
                frequencies.chunks(BATCH).zip(blocks.chunks_mut(BATCH)).enumerate()
            {
                if let Some(precession) = &signal.precession {
                    if interpolates && panel % BATCH == 0 {
                        let ahead =
                            &frequencies[panel * BATCH..frequencies.len().min((panel + BATCH) * BATCH)];
                        panels.sample(precession, instructions, ahead, &scale);
                    }
                    if !(interpolates && panels.interpolate(panel % BATCH, instructions, batch, &mut angles))
                    {
                        precession.angles(instructions, batch, &scale, &mut angles);
                    }
                }
                if !harmonic.render(instructions, batch, &angles, blocks, index > term) {
                    return Err(Error::Undefined("IMRPhenomX's fits break down for these masses and spins"));
                }
            }
        }
        Ok(())
    }
}

impl WaveformModel for ImrPhenomX {
    fn name(&self) -> &'static str {
        self.name
    }

    fn precesses(&self) -> bool {
        self.precesses
    }

    fn harmonics(&self) -> &[u8] {
        &self.harmonics[..self.harmonic_count]
    }

    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> Result<(), Error> {
        self.generate(binary, grid, core::slice::from_mut(out))
    }

    fn harmonic_terms(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut [Polarizations],
    ) -> Result<(), Error> {
        Error::check_length("the list of harmonics", out.len(), self.harmonic_count)?;
        self.generate(binary, grid, out)
    }
}

/// All that the harmonics share. It is for `phase = 0`, which makes the phase an exact factor of each.
struct Signal<'a> {
    scales: Scales,
    source: Coalescence,
    dominant: Dominant,
    precession: Option<Precession<'a>>,
    view: View,
}

impl<'a> Signal<'a> {
    fn new(
        model: &ImrPhenomX,
        method: Method<'a>,
        binary: &Binary,
        grid: &FrequencyGrid,
    ) -> Result<Self, Error> {
        let scales = Scales::new(binary, &model.reference_frequency, grid)?;
        let is_covered = binary.mass_ratio >= 0.0125 || !model.modes.contains(Multipole::L3M2);
        Error::check("mass_ratio", binary.mass_ratio, is_covered, "at least 0.0125 for the (3,2) mode")?;

        let mut source = Coalescence::new(AlignedBinary::new(binary, binary.aligned_spins()))?;
        let (precession, view) = if model.precesses {
            let velocity = CUBE_ROOT_OF_PI * scales.reference.cube_root;
            let frame =
                SourceFrame::at_zero_phase(binary, velocity, SourceFrame::angles(binary).map(Complex64::cis));
            let (mass, highest_m) = (scales.mass.value, model.harmonics().last().map_or(2.0, |&m| m.into()));
            let band = Band { mass, lowest: grid.lowest * mass * 2.0 / highest_m };
            let (precession, view) =
                Precession::new(method, &mut source, &frame, &scales.reference, band, grid.instructions)?;
            (Some(precession), view)
        } else {
            (None, View::fixed(binary.theta_jn))
        };
        let dominant = Dominant::new(&source, &scales.reference);
        Ok(Self { scales, source, dominant, precession, view })
    }
}
