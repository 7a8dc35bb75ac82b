//! Each fast path against its plain twin.

use core::f64::consts::TAU;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex64;
use num_traits::Float;
use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::case::Case;
use crate::detector::{MAX_DETECTORS, Response, WaveFrame};
use crate::inference::ConditionedEvidence;
use crate::lensing::MorsePhase;
use crate::likelihood::ladder::{Data, Ladder, Sampling};
use crate::likelihood::series::{Overlaps, Series, Sight};
use crate::likelihood::{EARTH_RADIUS, MatchedFilter, Overlap, SnrTable};
use crate::math::quadrature;
use crate::math::simd::dispatch;
use crate::microlensing::Lens;
use crate::prior::Parameter;
use crate::sampler::{Axis, NestedSampler, NestedSettings};
use crate::{Arena, Error, InstructionSet, Source};

/// The steps of the plain integral over the delay. Each is 20 µs, under half the width of the sharpest peak.
const DELAYS: usize = 10_000;
/// A term this far below the largest possible, in natural logs, is left out of it.
const NEGLIGIBLE: f64 = 25.0;
/// The total mass times the frequency at which a binary rings down, in solar masses and Hz.
const RINGDOWN: f64 = 16_000.0;

/// The difference of two overlaps, relative to the squared SNR. For a faint template it is relative to 25.
pub(super) fn gap(found: Overlap, exact: Overlap) -> f64 {
    (found.data - exact.data).norm().hypot(found.template - exact.template) / exact.template.max(25.0)
}

fn full_overlap(case: &Case, memory: &mut [u8]) -> Result<Overlap, Error> {
    case.overlap_behind(None, &case.image(), memory)
}

fn compressed_overlap(case: &Case, memory: &mut [u8]) -> Result<Overlap, Error> {
    case.with_compression(memory, |case, compression, image, mut arena| {
        MatchedFilter::new(compression, case.scope.model, &mut arena)?.overlap(image, &case.image())
    })
}

/// From series that span the image's arrivals, at three samples to a cycle of the highest frequency.
fn serial_overlap(case: &Case, lens: Option<Lens>, memory: &mut [u8]) -> Result<Overlap, Error> {
    let (image, observations) = (case.image(), [case.observation()?]);
    let lightest = case.lightest_chirp_mass();
    let (model, instructions) = (case.scope.model, case.instructions);
    let longest_delay = lens.map_or(0.0, |lens| lens.delay());
    let data =
        Data { observations: &observations, model, chirp_masses: [lightest; 2], longest_delay, instructions };
    let window = [-1.0, 2.0].map(|reach| image.time_offset + 2.0 * reach * EARTH_RADIUS);
    let sampling = Sampling::new(&[window], 3.0 * data.band()[1], 2048);
    let (shared, own) = memory.split_at_mut(Ladder::size(&data, &sampling).min(memory.len()));
    let ladder = Ladder::new(data, sampling, &mut Arena::new(shared))?;
    let mut series = Series::new(&ladder, &mut Arena::new(own))?;
    series.compute(&image.binary, longest_delay)?;
    lens.iter().for_each(|lens| series.refract(lens));
    series.fill(0..usize::MAX)?;

    let wave = WaveFrame::new(
        image.ra,
        image.dec,
        image.psi,
        (case.trigger_time + image.time_offset).sidereal_time(),
    );
    let (data, template) = dispatch!(instructions, simd => {
        let mut sights = heapless::Vec::<_, MAX_DETECTORS>::new();
        for Response { plus, cross, delay } in case.scope.detectors.iter().map(|it| it.response(&wave)) {
            let samples = (image.time_offset + delay - sampling.centres[0]) * sampling.rate();
            let [plus, cross, position] =
                [plus, cross, samples + (sampling.len / 2) as f64].map(|it| f32x16::splat(simd, it as f32));
            let _ = sights.push(Sight { plus, cross, position });
        }
        let Overlaps { data, power, .. } = series.overlaps(simd, 0, &sights);
        let cosines = power[1..].iter().step_by(2).map(|term| term[0]);
        (data.iter().map(|it| Complex64::new(it.re[0].into(), it.im[0].into())).sum::<Complex64>(), power[0][0] + cosines.sum::<f32>())
    });
    Ok(Overlap { data: data * image.n_phase.factor().conj(), template: template.into() })
}

pub(super) fn conditioned_likelihood(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    case.with_compression(memory, |case, compression, image, mut arena| {
        ConditionedEvidence::new(compression, case.scope.model, &case.priors, image, &mut arena)?
            .add(&case.first, 0.0)
    })
}

/// Lends `work` the table of a source.
fn with_table<T>(
    case: &Case,
    source: &Source,
    memory: &mut [u8],
    work: impl FnOnce(&SnrTable) -> T,
) -> Result<T, Error> {
    case.with_compression(memory, |case, compression, image, mut arena| {
        let mut table = SnrTable::new(compression, &mut arena)?;
        MatchedFilter::new(compression, case.scope.model, &mut arena)?.tabulate(image, source, &mut table)?;
        Ok(work(&table))
    })
}

/// `4 Δf Σ d h*/S` and `4 Δf Σ |h|²/S`, one frequency at a time.
pub(super) fn full(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    let (mut likelihood, mut sum) = (case.full(&mut Arena::new(memory))?, Overlap::default());
    for (place, channel) in case.observation()?.channels().iter().enumerate() {
        for ((signal, strain), psd) in
            likelihood.signal(&case.image(), place)?.zip(channel.strain).zip(channel.psd)
        {
            let weight = 4.0 / (case.band.duration() * psd);
            sum.data += strain * signal.conj() * weight;
            sum.template += signal.norm_sqr() * weight;
        }
    }
    Ok(gap(likelihood.overlap(&case.image())?, sum))
}

pub(super) fn compressed(case: &Case, memory: &mut [u8]) -> Result<Option<f64>, Error> {
    on_nodes(case, None, memory, |case, _, memory| compressed_overlap(case, memory))
}

pub(super) fn serial(case: &Case, lens: Option<Lens>, memory: &mut [u8]) -> Result<Option<f64>, Error> {
    on_nodes(case, lens, memory, serial_overlap)
}

/// How far an `overlap` on nodes is from the full one. It is `None` for a source that rings down below the band. All that is
/// left of it there falls too steeply for the nodes.
fn on_nodes(
    case: &Case,
    lens: Option<Lens>,
    memory: &mut [u8],
    overlap: impl Fn(&Case, Option<Lens>, &mut [u8]) -> Result<Overlap, Error>,
) -> Result<Option<f64>, Error> {
    if case.first.binary.total_mass() * case.scope.frequencies[0] > RINGDOWN {
        return Ok(None);
    }
    let mut of = |case: &Case| {
        Ok(gap(overlap(case, lens, memory)?, case.overlap_behind(lens, &case.image(), memory)?))
    };
    if !case.scope.model.precesses() {
        return of(case).map(Some);
    }
    // A rare precessing source has a kink that no nodes follow. A fault of the code is still there with smaller spins.
    let mut calmer = case.on(case.instructions);
    (calmer.first.binary.a_1, calmer.first.binary.a_2) =
        (0.5 * case.first.binary.a_1, 0.5 * case.first.binary.a_2);
    Ok(Some(of(case)?.min(of(&calmer)?)))
}

pub(super) fn tabulated(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    let image = case.image();
    let found = with_table(case, &image, memory, |table| {
        let snr = table.optimal_snr();
        Some(Overlap { data: table.at(image.time_offset)? * snr, template: snr * snr })
    })?;
    let exact = compressed_overlap(case, memory)?;
    Ok(found.map_or(f64::INFINITY, |found| gap(found, exact)))
}

/// The highest SNR in a table, over `√⟨d|d⟩`. By the inequality of Cauchy and Schwarz it is at most 1.
pub(super) fn bounded(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    let observation = case.observation()?;
    let bins = observation.channels().iter().flat_map(|channel| channel.strain.iter().zip(channel.psd));
    let power = bins.map(|(strain, psd)| 4.0 * strain.norm_sqr() / psd).sum::<f64>() / case.band.duration();
    let highest = with_table(case, &case.first, memory, |table| {
        table.positions(case.priors.later_times()).map_or(f64::INFINITY, |all| table.summit(all).snr)
    })?;
    Ok(highest / power.sqrt())
}

/// The difference of the logs.
pub(super) fn conditioned(case: &Case, memory: &mut [u8]) -> Result<Option<f64>, Error> {
    if !case.is_audible {
        return Ok(None);
    }
    let (prior, [earliest, latest]) = (
        case.priors[Parameter::RelativeMagnification],
        case.priors.later_times_given(case.first.time_offset),
    );
    let found = conditioned_likelihood(case, memory)?;
    let ratio = with_table(case, &case.first, memory, |table| {
        let over_magnification = |matched: f64| {
            let ratio = |magnification: f64| {
                let snr = table.optimal_snr() / magnification.sqrt();
                (snr * (matched - 0.5 * snr) - found).exp()
            };
            if prior.is_fixed() {
                return ratio(prior.minimum());
            }
            let [low, high] = [prior.minimum().max(1e-8 * prior.maximum()).ln(), prior.maximum().ln()];
            // The compiler would otherwise take the log of another shape's unset field in advance, which valgrind reports.
            let integrand =
                |ln: f64| ratio(ln.exp()) * (core::hint::black_box(&prior).ln_density(ln.exp()) + ln).exp();
            quadrature::integrate(low, high, (1.5 * (high - low)) as usize + 1, integrand)
        };
        // The integrand is smooth in the matched SNR, so where that is as low as noise gives it is looked up.
        let in_noise: [f64; 161] = core::array::from_fn(|step| over_magnification(step as f64 / 20.0 - 4.0));
        let term = |matched: f64| match 20.0 * (matched + 4.0) {
            _ if 0.5 * matched.max(0.0).powi(2) < found - NEGLIGIBLE => 0.0,
            step @ ..160.0 => {
                let (below, share) = (step as usize, step.max(0.0).fract());
                in_noise[below] * (1.0 - share) + in_noise[below + 1] * share
            }
            _ => over_magnification(matched),
        };
        let times =
            (0..DELAYS).map(|step| earliest + (latest - earliest) * (step as f64 + 0.5) / DELAYS as f64);
        let snrs = times.filter_map(|time| table.at(time));
        let terms = snrs.flat_map(|snr| MorsePhase::ALL.map(|phase| term((snr * phase.factor().conj()).re)));
        terms.sum::<f64>() / (4 * DELAYS) as f64
    })?;
    Ok(Some(ratio.ln().abs()))
}

pub(super) fn vectorised(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    let scalar = &case.on(InstructionSet::SCALAR);
    let exact = full_overlap(scalar, memory)?;
    let conditioned = conditioned_likelihood(case, memory)? - conditioned_likelihood(scalar, memory)?;
    Ok(gap(full_overlap(case, memory)?, exact)
        + gap(compressed_overlap(case, memory)?, compressed_overlap(scalar, memory)?)
        + conditioned.abs() / exact.template.max(25.0))
}

/// The error of the integral of a narrow Gaussian, in its own standard errors.
pub(super) fn sampled(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    const WIDTH: f64 = 0.03;
    let (axes, settings) = ([Axis::Bounded; 3], NestedSettings::new(100));
    let mut sampler = NestedSampler::new(&axes, settings, case.instructions, &mut Arena::new(memory))?;
    let mut gaussian = |point: &[f64]| -0.5 * point.iter().map(|x| ((x - 0.4) / WIDTH).powi(2)).sum::<f64>();
    let found = sampler.run(&mut gaussian, &mut Xoshiro256PlusPlus::seed_from_u64(case.seed), |_| {})?;
    Ok((found.ln_value - 1.5 * (TAU * WIDTH * WIDTH).ln()).abs() / found.error)
}
