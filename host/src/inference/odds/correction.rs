//! From a posterior under a short list of arrangements to that under them all, and to the lens that it implies.
//!
//! Each sample is weighted by the whole sum over the short one, with the other images' SNRs worked out exactly. A
//! sample takes one batch of the arrangements, so the scatter between batches is the error of both. A catalogue's
//! error is at least what its rows at other distances and delays imply.

use bumpalo::Bump;
use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::{Binary, Source};
use rayon::prelude::*;

use super::intensities::{Fit, Lensed, NEGLIGIBLE, Pattern, ln_likelihood};
use crate::data::Result;
use crate::data::{Interval, LnEvidence, Samples, mean_and_error, resample};
use crate::inference::stage::Stage;
use crate::population::{Alike, Arrangement, BATCHES, Located, MOST_SEEN, Model, Networks, Unseen};
use crate::runtime::seeds::uniform;

/// The most samples that meet one draw of the arrangements. The error is mostly the lenses', so more would gain little.
const SAMPLES_PER_DRAW: usize = 1536;
/// A sample's terms sum to about a sixteenth. One below this counts as this or as nothing, by lot, which keeps its mean
/// and saves working out its other images' SNRs.
const SMALL_TERM: f64 = 1e-4;

/// A draw of the source and the lens.
#[derive(Clone)]
struct Draw {
    source: Source,
    located: Located,
    magnifications: [f64; MOST_SEEN],
    morse_phases: Pattern,
    axis_ratio: Option<f64>,
}

/// The weights so far.
pub(super) struct Correction<'a> {
    pub model: &'a Model,
    pub networks: &'a Networks<'a>,
    pub thresholds: &'a [f64],
    pub short: &'a Lensed<'a>,
    pub samples: &'a Samples,
    pub fits: Vec<Fit>,
}

/// What the batches gave.
#[derive(Default)]
pub(super) struct Weighted {
    /// Each batch's mean weight.
    means: Vec<f64>,
    draws: Vec<(f64, Draw)>,
    /// What each arrangement of a catalogue tells of those like it.
    alike: Vec<Alike>,
}

impl Correction<'_> {
    /// Adds the weights under one draw of `all` the arrangements.
    pub fn add(&self, all: &[(Pattern, Vec<Arrangement>)], stage: &Stage, sums: &mut Weighted) -> Result<()> {
        let round = sums.means.len() / BATCHES;
        let batch = |batch: usize| {
            let (memory, rng) = (Bump::new(), &mut stage.generator(&format!("correction {round}, {batch}")));
            let (mut meter, mut draws) = (self.networks.meter(&memory)?, Vec::new());
            let of_batch = |(pattern, _): &(Pattern, _)| -> Vec<&Arrangement> {
                let lists = all.iter().filter(|(listed, _)| listed == pattern);
                lists.flat_map(|(_, list)| list).filter(|each| each.batch == batch).collect()
            };
            let lists: Vec<_> = self.short.lists.iter().map(of_batch).collect();
            let mut alike = Vec::from_iter(lists.iter().map(|list| vec![Alike::default(); list.len()]));
            let stride = BATCHES * self.fits.len().div_ceil(SAMPLES_PER_DRAW);
            let own = self
                .fits
                .iter()
                .zip(self.samples.image(0))
                .skip((batch + (BATCHES + 1) * round) % stride)
                .step_by(stride);
            let count = own.len() as f64;
            for (fit, source) in own {
                let Some(place) = self.short.place(fit.pattern) else { continue };
                let (ln_short, loudness) =
                    (self.short.ln_sum(place, fit.seen, &fit.later), meter(&source.binary));
                let short = self.short.lists[place].1.iter().map(|each| ln_likelihood(each, &fit.later));
                let (least, mut sum, mut chosen) =
                    (short.fold(f64::MIN, f64::max) - 0.5 * NEGLIGIBLE, 0.0, None);
                for (&arrangement, alike) in lists[place].iter().zip(&mut alike[place]) {
                    let value = ln_likelihood(arrangement, &fit.later);
                    if value < least {
                        continue;
                    }
                    let share = (value - ln_short).exp();
                    let term = self.model.lensed(arrangement, fit.seen) * share;
                    let others =
                        self.model.alike(arrangement, fit.seen, self.samples.images() - 1).times(share);
                    let size = term.max(others.together);
                    let is_missed = |image: &Unseen| {
                        let snr = self.networks.snr(image.network, &loudness, source, image.time);
                        image.amplitude * snr < self.thresholds[image.network]
                    };
                    if term.is_finite()
                        && size > SMALL_TERM * uniform(rng)
                        && arrangement.unseen.iter().all(is_missed)
                    {
                        let luck = (SMALL_TERM / size).max(1.0);
                        let term = luck * term;
                        (sum, *alike) = (sum + term, alike.plus(others.times(luck / count)));
                        chosen = if uniform(rng) * sum <= term { Some(arrangement) } else { chosen };
                    }
                }
                draws.extend(chosen.map(|arrangement| {
                    let draw = Draw {
                        source: *source,
                        located: self.model.locate(arrangement, fit.seen, rng),
                        magnifications: arrangement
                            .amplitudes
                            .map(|each| (each * arrangement.ln_gain.exp()).powi(2)),
                        morse_phases: arrangement.morse_phases,
                        axis_ratio: arrangement.axis_ratio,
                    };
                    (BATCHES as f64 * sum / count, draw)
                }));
            }
            Ok((draws, alike))
        };
        for (draws, alike) in (0..BATCHES).into_par_iter().map(batch).collect::<Result<Vec<(Vec<_>, _)>>>()? {
            sums.means.push(draws.iter().map(|(weight, _)| weight).sum());
            sums.draws.extend(draws);
            sums.alike.extend(alike.into_iter().flatten().filter(|it| it.each > 0.0));
        }
        Ok(())
    }
}

impl Weighted {
    /// The log of the factor on the evidence; `None` if it is zero.
    pub fn ln_factor(&self) -> Option<LnEvidence> {
        let (mean, error) = mean_and_error(&self.means);
        (mean > 0.0).then(|| LnEvidence {
            value: mean.ln(),
            error: (error / mean).max(Alike::ln_scatter(&self.alike, mean)),
        })
    }

    /// At most `count` equally weighted draws, for so many `images`. There is a factor.
    pub fn posterior(&self, count: usize, images: usize, stage: &Stage) -> LensPosterior {
        let weights: Vec<f64> = self.draws.iter().map(|(weight, _)| *weight).collect();
        let chosen = resample(&weights, count.min(weights.len()), &mut stage.generator("lens posterior"));
        LensPosterior { draws: chosen.into_iter().map(|place| self.draws[place].1.clone()).collect(), images }
    }
}

/// The source and the lens, given that the events are lensed.
#[derive(Clone, Default)]
pub(crate) struct LensPosterior {
    draws: Vec<Draw>,
    images: usize,
}

impl LensPosterior {
    /// The table of `lens_posterior.csv`; empty if there is no draw.
    pub fn columns(&self) -> Vec<(String, Vec<f64>)> {
        let mut columns = Vec::new();
        let mut add = |name: &str, value: &dyn Fn(&Draw) -> Option<f64>| {
            let values: Vec<f64> = self.draws.iter().filter_map(value).collect();
            columns.extend((!values.is_empty()).then(|| (name.to_owned(), values)));
        };
        let at_source = |draw: &Draw, mass: f64| Some(mass / (1.0 + draw.located.redshift));
        add("luminosity_distance", &|draw| Some(draw.located.luminosity_distance));
        add("redshift", &|draw| Some(draw.located.redshift));
        add("mass_1_source", &|draw| at_source(draw, draw.source.binary.component_masses()[0]));
        add("mass_2_source", &|draw| at_source(draw, draw.source.binary.component_masses()[1]));
        add("chirp_mass_source", &|draw| at_source(draw, draw.source.binary.chirp_mass));
        add("chi_eff", &|draw| Some(draw.source.binary.chi_eff()));
        add("ra", &|draw| Some(draw.source.ra));
        add("dec", &|draw| Some(draw.source.dec));
        add("velocity_dispersion", &|draw| Some(draw.located.galaxy?.0.velocity_dispersion));
        add("lens_redshift", &|draw| Some(draw.located.galaxy?.1));
        add("einstein_radius", &|draw| Some(draw.located.galaxy?.0.einstein_radius()));
        add("axis_ratio", &|draw| draw.axis_ratio);
        for image in 0..self.images {
            add(&format!("magnification_{}", image + 1), &|draw| Some(draw.magnifications[image]));
            let is_saddle = |draw: &Draw| draw.morse_phases[image] == MorsePhase::ThreeHalves;
            add(&format!("is_saddle_{}", image + 1), &|draw| Some(is_saddle(draw).into()));
        }
        for image in 0..self.images {
            let is_maximum = |draw: &Draw| draw.morse_phases[image] == MorsePhase::One;
            if self.draws.iter().any(is_maximum) {
                add(&format!("is_maximum_{}", image + 1), &|draw| Some(is_maximum(draw).into()));
            }
        }
        columns
    }

    /// The intervals of all but the image types.
    pub fn intervals(&self) -> std::collections::BTreeMap<String, Interval> {
        let continuous = self.columns().into_iter().filter(|(name, _)| !name.starts_with("is_"));
        continuous.map(|(name, values)| (name, Interval::of(values.into_iter()))).collect()
    }

    /// The likeliest types of the images together.
    pub fn image_types(&self) -> Vec<String> {
        let name = |phase: MorsePhase| match phase {
            MorsePhase::Zero => "minimum",
            MorsePhase::One => "maximum",
            _ => "saddle",
        };
        let mut patterns: Vec<_> = self.draws.iter().map(|draw| draw.morse_phases.map(name)).collect();
        patterns.sort_unstable();
        let commonest = patterns.chunk_by(|a, b| a == b).max_by_key(|copies| copies.len());
        let types = commonest.into_iter().flat_map(|copies| copies[0]).take(self.images);
        types.map(String::from).collect()
    }

    /// Each draw's binary, and its `ln(1 + z)`.
    pub(super) fn binaries(&self) -> impl ExactSizeIterator<Item = (&Binary, f64)> {
        self.draws.iter().map(|draw| (&draw.source.binary, draw.located.redshift.ln_1p()))
    }
}
