//! Whether a model does what it says, and what the likelihoods take for granted.

use num_complex::Complex64;
use num_traits::Float;

use super::model::{MAX_HARMONICS, WaveformModel, check_harmonics};
use super::{FrequencyGrid, Polarizations};
use crate::{Arena, Band, Binary, Error, InstructionSet};

/// The frequencies that are tried. They end where the ringdown does, at this many Hz times the chirp mass in solar masses.
const COUNT: usize = 16;
const RINGDOWN: f64 = 8000.0;
/// The mass ratio, the two tilts and the inclination of each source that is tried. All show higher modes and precession.
const SOURCES: [[f64; 4]; 3] = [[0.4, 1.1, 2.0, 1.0], [0.7, 1.9, 0.8, 2.2], [0.3, 0.6, 1.3, 0.7]];
/// A phase that is no multiple of those that the harmonics were found from.
const SHIFT: f64 = 0.7;
/// The most share of the power by which signals that should be the same may differ.
const SAME: f64 = 1e-6;

type Signal = [[Complex64; 2]; COUNT];

/// Tries a model on a few sources of one `chirp_mass`, at some of the frequencies of a `band`.
///
/// Its strain must fall as the distance grows, and the spins in the orbital plane must matter just if it
/// [precesses](WaveformModel::precesses). Its [harmonics](WaveformModel::harmonics) may miss a `share` of its power, and no more.
pub fn check_declarations(
    model: &dyn WaveformModel,
    band: Band,
    chirp_mass: f64,
    share: f64,
) -> Result<(), Error> {
    check_harmonics(model.harmonics())?;
    let mut memory = [0; FrequencyGrid::size(COUNT) + (MAX_HARMONICS + 1) * Polarizations::size(COUNT)];
    let arena = &mut Arena::new(&mut memory);
    let [low, top] = [band.bins().start, band.bins().end - 1].map(|bin| bin as f64);
    let high = (RINGDOWN / chirp_mass * band.duration()).max(1.5 * low).min(top);
    let bins = (0..COUNT).map(|place| (low * (high / low).powf(place as f64 / (COUNT - 1) as f64)).round());
    let grid = FrequencyGrid::new(bins.map(|bin| bin / band.duration()), InstructionSet::detect(), arena)?;
    let terms = model.harmonics().iter().map(|_| Polarizations::new(COUNT, arena));
    let (mut terms, mut whole): (heapless::Vec<_, MAX_HARMONICS>, _) =
        (terms.collect::<Result<_, _>>()?, Polarizations::new(COUNT, arena)?);
    let mut signal = |binary: Binary| {
        model.polarizations(&binary, &grid, &mut whole)?;
        Ok::<_, Error>(weighted(&grid, &whole))
    };
    let mut outcome = Ok(());
    for (tried, [mass_ratio, tilt_1, tilt_2, theta_jn]) in SOURCES.into_iter().enumerate() {
        let spins =
            Binary { a_1: 0.6, a_2: 0.4, tilt_1, tilt_2, phi_12: 1.0, phi_jl: 2.0, ..Binary::default() };
        let binary = Binary { chirp_mass, mass_ratio, theta_jn, luminosity_distance: 1000.0, ..spins };
        let own = match signal(binary) {
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            // One source that it has is enough.
            Err(cause) => {
                outcome = if tried == 0 { Err(cause) } else { outcome };
                continue;
            }
            Ok(own) => own,
        };
        outcome = Ok(());
        let further = signal(Binary { luminosity_distance: 2000.0, ..binary })?;
        let precessed = signal(Binary { phi_12: 3.0, phi_jl: 4.0, ..binary })?;
        let turned = signal(Binary { phase: SHIFT, ..binary })?;

        model.harmonic_terms(&binary, &grid, &mut terms)?;
        let mut sum = [[Complex64::ZERO; 2]; COUNT];
        for (term, &harmonic) in terms.iter().zip(model.harmonics()) {
            let turn = Complex64::cis(f64::from(harmonic) * SHIFT);
            let each = sum.as_flattened_mut().iter_mut().zip(weighted(&grid, term).into_iter().flatten());
            each.for_each(|(sum, value)| *sum += value * turn);
        }
        let refuse = |is_wrong: bool, cause| if is_wrong { Err(Error::Undefined(cause)) } else { Ok(()) };
        refuse(own == [[Complex64::ZERO; 2]; COUNT], "the model's strain is zero across the band")?;
        refuse(
            gap(&own, &further.map(|both| both.map(|value| value * 2.0))) > SAME,
            "the model's strain does not go as 1/luminosity_distance",
        )?;
        refuse(
            model.precesses() != (gap(&own, &precessed) > SAME),
            match model.precesses() {
                true => "the model says that it precesses, but the spins in the orbital plane change nothing",
                false => {
                    "the model says that it does not precess, but the spins in the orbital plane change it"
                }
            },
        )?;
        let missed = gap(&turned, &sum);
        let name = "the share of the model's power that its harmonics exp(i m phase) miss";
        Error::check(name, missed, missed <= share, "next to none; declare each m that it has")?;
    }
    outcome
}

/// A signal times its frequency, which weights it roughly as a detector does.
fn weighted(grid: &FrequencyGrid, signal: &Polarizations) -> Signal {
    let mut values = [[Complex64::ZERO; 2]; COUNT];
    for ((value, both), frequency) in values.iter_mut().zip(signal.iter()).zip(grid.frequencies()) {
        *value = both.map(|it| it * frequency);
    }
    values
}

/// The power of the difference of two signals, over that of the first.
fn gap(one: &Signal, other: &Signal) -> f64 {
    let each = one.as_flattened().iter().zip(other.as_flattened());
    each.clone().map(|(a, b)| (a - b).norm_sqr()).sum::<f64>() / each.map(|(a, _)| a.norm_sqr()).sum::<f64>()
}
