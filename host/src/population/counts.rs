//! How many events, and how many lensed sets of them, the detectors should find.
//!
//! Binaries are drawn by their masses in the detector frame, where one waveform serves every distance. Each is then
//! put only at distances from which it would be detected, so no draw is wasted on the silent majority.

use bumpalo::Bump;
use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::{Binary, Source};
use rand_core::Rng;
use rayon::prelude::*;

use super::averaging::Gains;
use super::choices::Choices;
use super::densities::Merger;
use super::mergers::anywhere;
use super::model::Model;
use super::networks::{Loudness, Networks, nearest};
use super::system::{BATCHES, MOST_SEEN};
use crate::data::Result;
use crate::data::{LnEvidence, Selection, mean_and_error, resample};
use crate::runtime::seeds::{Generator, generator, uniform};

/// The directions, distances and lenses that each waveform is tried with.
const COPIES: usize = 8;
/// The waveforms of one round, and the most rounds.
const WAVEFORMS: usize = 1 << 14;
const MOST_ROUNDS: usize = 24;
/// √2 − 1 and the golden fraction. Their multiples spread the mass ratios and the inclinations more evenly than chance.
const STEPS: [f64; 2] = [std::f64::consts::SQRT_2 - 1.0, 0.618_033_988_749_895];
/// How many of a batch's detections are kept, to show what they are like.
const KEPT: usize = 256;

/// What is seen of an event, or of a lensed set in the order of arrival.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Detected {
    pub binary: Binary,
    /// `ln(1 + z)`.
    ln_stretch: f64,
    /// The log of an event's distance over the farthest at which it would be found; or of the last image's apparent
    /// distance over the first's.
    pub ln_distance_ratio: f64,
    /// The seconds from the first image to the last.
    pub delay: f64,
    pub morse_phases: [MorsePhase; MOST_SEEN],
}

/// The expected numbers within the observing times.
pub(crate) struct Counts {
    /// The optimal SNR that each network needs.
    pub thresholds: Vec<f64>,
    /// The unlensed events in each network.
    pub events: Vec<f64>,
    /// The lensed sources of which exactly one image is found in each network.
    pub sets: f64,
    /// The log of that number over the number of sets of unrelated events; `None` if either is zero.
    pub ln_prior_odds: Option<LnEvidence>,
    /// Equally weighted draws of the events, and of the sets.
    pub examples: [Vec<Detected>; 2],
}

/// A binary at 1 Mpc.
struct Drawn {
    source: Source,
    ln_masses: [f64; 2],
    /// The area of log masses that it stands for, within its batch.
    area: f64,
    loudness: Loudness,
    batch: usize,
}

/// Binaries that stand for all that the population has.
struct Census<'a> {
    model: &'a Model,
    networks: &'a Networks<'a>,
    batches: Vec<Vec<Drawn>>,
    seed: u64,
}

/// What some batches detect.
#[derive(Clone, Default)]
struct Found {
    /// Each batch's number.
    totals: Vec<f64>,
    /// Equally weighted within a batch.
    examples: Vec<Detected>,
}

impl Found {
    /// One batch, from its detections and the number that each stands for.
    fn new(numbers: &[f64], all: &[Detected], rng: &mut Generator) -> Self {
        let chosen = if all.is_empty() { Vec::new() } else { resample(numbers, KEPT, rng) };
        Self {
            totals: vec![numbers.iter().sum()],
            examples: chosen.into_iter().map(|place| all[place]).collect(),
        }
    }

    fn joined(mut self, more: Self) -> Self {
        self.totals.extend(more.totals);
        self.examples.extend(more.examples);
        self
    }

    fn mean(&self) -> f64 {
        mean_and_error(&self.totals).0
    }

    /// Some of its examples, evenly spread.
    fn mergers(&self) -> Vec<Merger> {
        let each = self.examples.iter().step_by(self.examples.len().div_ceil(KEPT * BATCHES / 2).max(1));
        each.map(|own| Merger::of(&own.binary, own.ln_stretch)).collect()
    }
}

impl<'a> Census<'a> {
    fn new(model: &'a Model, networks: &'a Networks, seed: u64) -> Result<Self> {
        let ([low, high], each) = (model.mergers.mass_range().map(f64::ln), WAVEFORMS / BATCHES);
        let batch = |batch: usize| {
            let (rng, memory) = (&mut generator(seed, &format!("binaries {batch}")), Bump::new());
            let mut loudness = networks.meter(&memory)?;
            let shifts = STEPS.map(|_| uniform(rng));
            let draw = |place: usize| {
                let [ratio, inclination] =
                    [0, 1].map(|axis| (shifts[axis] + place as f64 * STEPS[axis]).fract());
                // The mass ratio has a density proportional to itself.
                let heavier = low + (high - low) * (place as f64 + uniform(rng)) / each as f64;
                let range = -(2.0 * (low - heavier)).exp_m1();
                let square = 1.0 - range * ratio;
                let ln_masses = [heavier, heavier + 0.5 * square.ln()];
                let mut source = model.mergers.draw_angles(ln_masses.map(f64::exp), rng);
                source.binary.theta_jn = (2.0 * inclination - 1.0).acos();
                let area = (high - low) * range / (2.0 * square * each as f64);
                Drawn { source, ln_masses, area, loudness: loudness(&source.binary), batch }
            };
            Ok((0..each).map(draw).collect())
        };
        Ok(Self {
            model,
            networks,
            batches: (0..BATCHES).into_par_iter().map(batch).collect::<Result<_>>()?,
            seed,
        })
    }

    /// What `detect` finds of the copies of each binary. It is given a copy, a time and a share of the distances, and
    /// returns a number for each second and each unit of log masses.
    fn survey(
        &self,
        purpose: &str,
        detect: impl Fn(&Drawn, &Source, [f64; 2], &mut Generator) -> Option<(f64, Detected)> + Sync,
    ) -> Found {
        let observing = &self.model.population.observing;
        let batch = |(number, batch): (usize, &Vec<Drawn>)| {
            let rng = &mut generator(self.seed, &format!("{purpose} {number}"));
            let (mut numbers, mut all) = (Vec::new(), Vec::new());
            for (drawn, copy) in batch.iter().flat_map(|drawn| (0..COPIES).map(move |copy| (drawn, copy))) {
                let (source, time) = (anywhere(drawn.source.binary, rng), observing.quantile(uniform(rng)));
                let share = (copy as f64 + uniform(rng)) / COPIES as f64;
                if let Some((rate, detected)) =
                    detect(drawn, &source, [time, share], rng).filter(|found| found.0 > 0.0)
                {
                    numbers.push(rate * drawn.area * observing.duration() / COPIES as f64);
                    all.push(Detected { binary: source.binary, ..detected });
                }
            }
            Found::new(&numbers, &all, rng)
        };
        self.batches.par_iter().enumerate().map(batch).reduce(Found::default, Found::joined)
    }

    /// A distance within a `horizon` at which the population has a binary, evenly in its square; and the range of ln
    /// distance that it stands for.
    fn within(&self, horizon: f64, drawn: &Drawn, share: f64) -> Option<(f64, f64)> {
        let [near, far] = self.model.mergers.distances(drawn.ln_masses);
        let range = far.min(horizon).powi(2) - near * near;
        let square = near * near + share * range;
        (range > 0.0).then(|| (0.5 * square.ln(), 0.5 * range / square))
    }

    fn events(&self, network: usize, threshold: f64) -> Found {
        self.survey("events", |drawn, source, [time, share], _| {
            let horizon = self.networks.snr(network, &drawn.loudness, source, time) / threshold;
            let (ln_distance, range) = self.within(horizon, drawn, share)?;
            let (shell, ln_distance_ratio) =
                (self.model.mergers.shell(ln_distance), ln_distance - horizon.ln());
            Some((
                self.model.mergers.with_masses(shell, drawn.ln_masses) * range,
                Detected { ln_stretch: shell.ln_stretch, ln_distance_ratio, ..Detected::default() },
            ))
        })
    }

    /// The threshold at which a network finds a `number` of events, within 1 to 100.
    fn threshold_for(&self, network: usize, number: f64) -> f64 {
        // The number goes nearly as the inverse cube of the threshold.
        let closer =
            |threshold: f64, _| threshold * (self.events(network, threshold).mean() / number).cbrt().max(0.1);
        (0..8).fold(10.0, |threshold, step| closer(threshold, step).clamp(1.0, 100.0))
    }

    /// The earliest image meets the network of the earliest event, and so on. The others meet that of the nearest.
    fn sets(&self, thresholds: &[f64]) -> Found {
        let (count, population, mergers) = (thresholds.len(), &self.model.population, &self.model.mergers);
        let lenses = &*self.model.lenses(None, self.seed);
        let mut networks: Vec<usize> = (0..count).collect();
        networks.sort_by(|&a, &b| self.networks.time(a).total_cmp(&self.networks.time(b)));
        // Favoured about as they are detected: the volume grows with the magnification, until the universe ends.
        let of_batch = |batch| lenses.systems.iter().filter(move |system| system.batch == batch);
        let choices: Vec<_> = (0..BATCHES)
            .map(|batch| Choices::new(of_batch(batch), count, |least| least.min(300.0)))
            .collect();
        self.survey("sets", |drawn, source, [start, share], rng| {
            let (system, seen, depth) = choices[drawn.batch].draw(rng)?;
            let (images, first) = (&system.images, seen.of(&system.images).next()?);
            let horizon = |network: usize, magnification: f64, time: f64| {
                self.networks.snr(network, &drawn.loudness, source, time) * magnification.abs().sqrt()
                    / thresholds[network]
            };
            // Only the first image's sidereal time is known before the distance is, so its horizon is the bound.
            let (ln_distance, range) =
                self.within(horizon(networks[0], first.magnification, start), drawn, share)?;
            let shell = mergers.lensed_shell(ln_distance);
            let [optical_depth, scale] =
                self.model.draw(system, ln_distance - shell.ln_stretch, uniform(rng));
            let time = |fermat: f64| start + scale * (fermat - first.fermat);
            let is_found = |network: usize, magnification: f64, time: f64| {
                population.observing.contains(time)
                    && horizon(network, magnification, time).ln() > ln_distance
            };
            let mut later = seen.of(images).zip(&networks).skip(1);
            let is_exact = later
                .all(|(image, &network)| is_found(network, image.magnification, time(image.fermat)))
                && !seen.rest().of(images).any(|image| {
                    let place = nearest(seen.of(images).map(|seen| seen.fermat), image.fermat);
                    is_found(networks[place], image.magnification, time(image.fermat))
                });
            let (last, mut phases) =
                (seen.of(images).last()?, seen.of(images).map(|image| image.morse_phase()));
            let detected = Detected {
                ln_stretch: shell.ln_stretch,
                ln_distance_ratio: 0.5 * (first.magnification / last.magnification).abs().ln(),
                delay: time(last.fermat) - start,
                morse_phases: std::array::from_fn(|_| phases.next().unwrap_or_default()),
                ..Detected::default()
            };
            let rate = mergers.with_masses(shell, drawn.ln_masses) * optical_depth;
            is_exact.then_some((rate * range * depth * BATCHES as f64, detected))
        })
    }
}

impl Counts {
    /// With rounds of new binaries and lenses, until the log prior odds have at most this `error`.
    pub fn new(model: &Model, networks: &Networks, error: f64, seed: u64) -> Result<Self> {
        let census = |round: usize| {
            Census::new(model, networks, generator(seed, &format!("round {round}")).next_u64())
        };
        let (mut current, each) = (census(0)?, 0..networks.len());
        let (thresholds, stated): (Vec<f64>, _) = match model.population.selection {
            Selection::Threshold(threshold) => (vec![threshold; networks.len()], None),
            Selection::Injections { ln_events, .. } => (
                each.map(|network| current.threshold_for(network, ln_events.value.exp())).collect(),
                Some(ln_events),
            ),
        };
        let (mut alone, mut lensed, mut rounds) =
            (vec![Found::default(); networks.len()], Found::default(), 0);
        let reached = loop {
            for (network, found) in alone.iter_mut().enumerate() {
                *found = std::mem::take(found).joined(current.events(network, thresholds[network]));
            }
            (lensed, rounds) = (lensed.joined(current.sets(&thresholds)), rounds + 1);
            // The counts share their binaries, so their errors are taken together.
            let shift = |batch: usize| {
                let relative = |found: &Found| found.totals[batch] / found.mean();
                relative(&lensed) - alone.iter().map(relative).sum::<f64>()
            };
            let shifts = Vec::from_iter((0..lensed.totals.len()).map(shift));
            let (_, reached) = mean_and_error(&shifts);
            if reached <= error || rounds == MOST_ROUNDS {
                // A batch of a catalogue is the same in every round.
                let pooled =
                    |batch: usize| shifts[batch..].iter().step_by(BATCHES).sum::<f64>() / rounds as f64;
                let (_, of_rows) = mean_and_error(&Vec::from_iter((0..BATCHES).map(pooled)));
                break if model.is_listed() { reached.max(of_rows) } else { reached };
            }
            current = census(rounds)?;
        };

        let events: Vec<f64> =
            alone.iter().map(|found| stated.map_or(found.mean(), |it| it.value.exp())).collect();
        let unrelated: f64 = (1..).zip(&events).map(|(place, events)| events / f64::from(place)).product();
        // A file's number of events sets the threshold, and with it the number of sets, so one factor of it cancels.
        let ln_prior_odds = LnEvidence { value: (lensed.mean() / unrelated).ln(), error: reached }
            .widened(stated.map_or(0.0, |stated| stated.error * (events.len() - 1) as f64));
        let gains = model.population.hyperparameters.as_ref().map(|table| {
            let each = [&lensed].into_iter().chain(&alone).map(Found::mergers);
            Gains::new(table, &model.mergers, &Vec::from_iter(each))
        });
        let gain = |integral: usize| gains.as_ref().map_or(1.0, |gains| gains.of(integral));
        let ln_prior_odds =
            gains.iter().fold(ln_prior_odds, |odds, own| odds.times(own.ln_ratio(1..=events.len())));
        Ok(Self {
            thresholds,
            events: (1..).zip(events).map(|(integral, events)| events * gain(integral)).collect(),
            sets: lensed.mean() * gain(0),
            ln_prior_odds: Some(ln_prior_odds).filter(|odds| (odds.value + odds.error).is_finite()),
            examples: [alone.swap_remove(0).examples, lensed.examples],
        })
    }
}
