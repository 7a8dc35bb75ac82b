//! One target's triggers in a block, with its time slides, ranked against glitches.
//!
//! A peak of one detector's power is an *anchor*. It is tried against the other detectors as they are, and against each of their
//! slides. The evidence is computed only if the detectors' powers together could give enough.

use num_traits::Float;

use super::basis::Basis;
use super::block::{Block, CELLS};
use super::network::{Evidence, Network, Place, STEPS};
use super::series::Series;
use super::trigger::Trigger;
use crate::detector::MAX_DETECTORS;
use crate::math::logarithms::ln_sum;
use crate::math::simd::PADDING;
use crate::prior::Priors;
use crate::{Arena, Band, Error};

/// So many slides keep every trigger whose ln B is above the threshold, as the data themselves do. The others keep only those whose
/// ranking statistic is, and each factor e in their number raises their threshold by 1.
const FULL_SLIDES: usize = 4;
const MOST_SLIDES: usize = 100_000;
/// The seconds from one slide to the next. It is twice the longest delay between detectors.
const SLIDE: f64 = 3.0 / 32.0;
/// An anchor is the highest power within so many samples, and has at least half of the highest within a second.
const ALONE: usize = 6;
/// Triggers within so many seconds are one.
const SAME: f64 = 1.0;
/// A peak between two samples is at most this many times higher than either.
const BETWEEN: f32 = 1.15;
/// A detector is taken to hear an image at most this many times louder, beside the anchor, than the samples do on average.
const LOUDER: f32 = 1.5;
/// The log of the chance that a window of time holds a glitch which is more like the target than like any burst: one in a few hours.
const LN_MIMIC: f32 = -11.0;
/// With less power than this, such a glitch is far less likely than Gaussian noise.
const LOUD: f32 = 24.0;
/// A burst within so many cells before and after a peak may have made it.
const NEAR: [usize; 2] = [4, 2];
/// One that lies earlier in the signal can give it this share of its squared SNR, which lowers its log odds further by the second.
const EARLIER: [f32; 2] = [0.3, 12.0];

/// What a [`Filter`] keeps. Start from [`Settings::default`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Only those of `relative_magnification` and `delta_t` count. The second is taken to be flat.
    pub priors: Priors,
    /// The lowest ln B of a trigger. The default is 6, which Gaussian noise reaches at most once in 80 s.
    pub threshold: f64,
    /// The most time slides of a block, which holds ten for each second. The default is 500.
    pub slides: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { priors: Priors::default(), threshold: 6.0, slides: 500 }
    }
}

/// One thread's search for one target, a block at a time.
pub struct Filter<'a> {
    series: Series<'a>,
    network: Network<'a>,
    threshold: f32,
    /// The detectors of the last block.
    detectors: usize,
    /// For each slide, its latest trigger. A better one may yet take its place. One without a weight is none.
    pending: &'a mut [Trigger],
}

/// What holds all through one block.
struct Pass<'b> {
    block: &'b Block<'b>,
    /// The first sample that is searched, and their number.
    first: usize,
    len: usize,
    slides: usize,
    /// The *worth* that a trigger needs: half its squared SNR, less the cost of the samples that do not fit.
    needed: f32,
}

impl<'a> Filter<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(basis: &Basis, band: Band, detectors: usize, settings: &Settings) -> Result<usize, Error> {
        Error::check(
            "the number of detectors",
            detectors as f64,
            (1..=MAX_DETECTORS).contains(&detectors),
            "1 to 8",
        )?;
        Error::check(
            "the number of slides",
            settings.slides as f64,
            settings.slides <= MOST_SLIDES,
            "at most 100,000",
        )?;
        Error::check(
            "the threshold",
            settings.threshold,
            (0.0..=1000.0).contains(&settings.threshold),
            "between 0 and 1,000",
        )?;
        Ok(Series::size(basis, band, detectors)?
            + Network::size(basis, detectors)
            + Arena::size_of::<Trigger>(settings.slides + 1))
    }

    /// For blocks on a `band`, with up to so many `detectors`.
    pub fn new(
        basis: &'a Basis<'a>,
        band: Band,
        detectors: usize,
        settings: &Settings,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        Self::size(basis, band, detectors, settings)?;
        Ok(Self {
            series: Series::new(basis, band, detectors, arena)?,
            network: Network::new(basis, detectors, &settings.priors, arena)?,
            threshold: settings.threshold as f32,
            detectors: 0,
            pending: arena.take(settings.slides + 1)?,
        })
    }

    /// Tells `found` of each trigger in a block. Each slide's come in the order of time. Returns how many slides there were.
    ///
    /// It costs less if the block has the noise curves of the one before.
    pub fn search(&mut self, block: &Block, found: &mut dyn FnMut(&Trigger)) -> Result<usize, Error> {
        self.search_with(block, self.pending.len() - 1, found)
    }

    /// The same for the data as they are, without any slide.
    pub fn search_unslid(&mut self, block: &Block, found: &mut dyn FnMut(&Trigger)) -> Result<(), Error> {
        self.search_with(block, 0, found).map(drop)
    }

    /// The optimal SNR that each sample would have in the last block, at a relative magnification of 1.
    pub fn optimal_snrs(&self) -> impl Iterator<Item = f64> {
        self.network.optimal_snrs(self.series.basis.samples.len(), self.detectors).map(f64::from)
    }

    fn search_with(
        &mut self,
        block: &Block,
        most: usize,
        found: &mut dyn FnMut(&Trigger),
    ) -> Result<usize, Error> {
        let start = block.start.ok_or(Error::Undefined("the block has not been filled"))?;
        self.series.fill(block)?;
        self.network.aim(&self.series, block, start + 0.5 * (block.searched[0] + block.searched[1]));
        self.detectors = block.detectors.len();
        let [first, last] = block.searched.map(|time| (time * self.series.rate as f64).ceil() as usize);
        // The last detector moves furthest, and must not come round to the first.
        let room = (last - first).checked_div(self.step() * (self.detectors - 1)).unwrap_or(0);
        let needed = self.network.least_worth(&self.series, self.detectors, self.threshold);
        let pass = Pass { block, first, len: last - first, slides: most.min(room.saturating_sub(1)), needed };

        // The loudest detector has at least its share of the worth.
        let least = (2.0 * needed / self.detectors as f32 + self.series.basis.surplus) / BETWEEN;
        for cell in first / PADDING..last.div_ceil(PADDING) {
            for detector in 0..self.detectors {
                if self.series.highest(detector)[cell] < least {
                    continue;
                }
                for position in first.max(cell * PADDING)..last.min((cell + 1) * PADDING) {
                    if self.series.powers(detector)[position] >= least && self.is_anchor((detector, position))
                    {
                        self.follow(&pass, (detector, position), found);
                    }
                }
            }
        }
        for trigger in self.pending.iter_mut().filter(|trigger| trigger.weight > 0.0) {
            found(trigger);
            trigger.weight = 0.0;
        }
        Ok(pass.slides)
    }

    /// The samples from one slide to the next.
    fn step(&self) -> usize {
        (SLIDE * self.series.rate as f64) as usize
    }

    fn is_anchor(&self, (detector, position): Place) -> bool {
        let (powers, highest, reach) =
            (self.series.powers(detector), self.series.highest(detector), self.series.rate / PADDING);
        let (own, cell) = (powers[position], position / PADDING);
        powers[position - ALONE..position].iter().all(|&power| power < own)
            && powers[position..=position + ALONE].iter().all(|&power| power <= own)
            && highest[cell.saturating_sub(reach)..highest.len().min(cell + reach + 1)]
                .iter()
                .all(|&power| power < 2.0 * own)
    }

    /// The power at the summit beside a sample.
    fn summit(&self, (detector, position): Place) -> f32 {
        let [before, at, after] =
            [position - 1, position, position + 1].map(|place| self.series.powers(detector)[place]);
        let curvature = 2.0 * at - before - after;
        (at + if curvature > 0.0 { (after - before).powi(2) / (8.0 * curvature) } else { 0.0 })
            .min(BETWEEN * at)
    }

    /// A detector's worth at some `power`, if an image has an SNR of at `most` so much there.
    fn worth(&self, power: f32, most: f32) -> f32 {
        let cost = 0.5 * self.series.basis.surplus;
        if power <= most * most {
            0.5 * power - cost
        } else {
            most * (power.sqrt() - 0.5 * most) - cost * most * most / power
        }
    }

    /// The log of how much likelier a peak is as a glitch or as Gaussian noise than as the second alone; and its evidence as an image
    /// in its detector alone, if that matters.
    fn penalty(&mut self, block: &Block, place: Place) -> (f32, f32) {
        let alone = (self.summit(place) > LOUD)
            .then(|| self.network.evidence((&self.series, block), &[place], -LN_MIMIC - 4.0));
        let alone = alone.flatten().map_or(f32::MIN, |evidence| evidence.ln_value);
        let (cells, own) = (block.cells(place.0), self.series.cell(place.1));
        let loudest = |before: usize| {
            cells[own.saturating_sub(before)..cells.len().min(own + NEAR[1] + 1)]
                .iter()
                .fold(f32::MIN, |most, cell| most.max(cell.burst))
        };
        let earlier = EARLIER[0] * loudest(CELLS * self.series.basis.band.duration() as usize) - EARLIER[1];
        (
            ln_sum([0.0, alone + LN_MIMIC, loudest(NEAR[0]).max(earlier)].map(f64::from).into_iter()) as f32,
            alone,
        )
    }

    /// That of a `slide`.
    fn threshold_of(&self, slide: usize) -> f32 {
        self.threshold + (slide as f32 / FULL_SLIDES as f32).max(1.0).ln()
    }

    /// How many slides keep a trigger with this `ranking` statistic, if any does.
    fn keeping(&self, ranking: f32) -> usize {
        (FULL_SLIDES as f32 * (ranking - self.threshold).clamp(0.0, 20.0).exp()) as usize
    }

    /// The lowest ln B with which a `slide` can keep a trigger whose anchor has some `penalty`.
    fn least_for(&self, slide: usize, penalty: f32) -> f32 {
        self.threshold_of(slide) + if slide > FULL_SLIDES { penalty } else { 0.0 }
    }

    /// Tries an anchor against every slide.
    fn follow(&mut self, pass: &Pass, anchor: Place, found: &mut dyn FnMut(&Trigger)) {
        let (power, (penalty, alone)) = (self.summit(anchor), self.penalty(pass.block, anchor));
        let (own, others) =
            (self.worth(power, f32::MAX.sqrt()), (0..self.detectors).filter(|&other| other != anchor.0));
        // The weights of the power are for a faint image, so a loud one is better judged by its own evidence.
        let lead = (self.threshold + own - pass.needed).max(alone + 1.0);
        let at_best = lead + (self.detectors - 1) as f32 * own;
        if at_best < self.threshold {
            return;
        }

        let mut sweeps = heapless::Vec::<Sweep, MAX_DETECTORS>::new();
        sweeps.extend(others.map(|detector| {
            let [earliest, latest] =
                self.network.delays[anchor.0][detector].map(|delay| delay.div_euclid(STEPS) as isize);
            Sweep {
                detector,
                offset: anchor.1 - pass.first,
                step: ((detector as isize - anchor.0 as isize) * self.step() as isize)
                    .rem_euclid(pass.len as isize) as usize,
                window: [earliest - 1, latest + 2],
                most: LOUDER * power.sqrt() * self.network.loudness[detector]
                    / self.network.loudness[anchor.0],
            }
        }));
        let mut lacking = self.threshold - lead;
        for slide in 0..=self.keeping(at_best - penalty).min(pass.slides) {
            // The logarithm is taken only now and then, since a lower threshold loses nothing.
            if slide.is_power_of_two() {
                lacking = self.least_for(slide, penalty) - lead;
            }
            let at_most = sweeps.iter().map(|sweep| {
                let [first, last] = sweep.samples(pass);
                let highest = self.series.highest(sweep.detector)[first / PADDING..=last / PADDING].iter();
                self.worth(
                    BETWEEN * highest.fold(0.0, |most, &power| if power > most { power } else { most }),
                    sweep.most,
                )
            });
            if at_most.sum::<f32>() >= lacking
                && let Some(trigger) = self.judge(pass, slide, (anchor, [own, lead, penalty]), &sweeps)
            {
                self.offer(trigger, found);
            }
            for sweep in &mut sweeps {
                sweep.offset += sweep.step;
                sweep.offset -= if sweep.offset >= pass.len { pass.len } else { 0 };
            }
        }
    }

    /// The trigger of an anchor in a `slide`, if that keeps it.
    ///
    /// Each step that may drop a trigger also bounds its ranking statistic. So all the slides rank alike, whatever their threshold.
    fn judge(
        &mut self,
        pass: &Pass,
        slide: usize,
        (anchor, [own, lead, penalty]): (Place, [f32; 3]),
        sweeps: &[Sweep],
    ) -> Option<Trigger> {
        let (mut places, mut peaks) =
            (heapless::Vec::<Place, MAX_DETECTORS>::new(), heapless::Vec::<Place, MAX_DETECTORS>::new());
        let (least, mut bound) = (self.least_for(slide, penalty), lead);
        places.push(anchor).ok()?;
        for sweep in sweeps {
            let ([first, last], powers) = (sweep.samples(pass), self.series.powers(sweep.detector));
            let best = (first..=last)
                .fold(first, |best, place| if powers[place] > powers[best] { place } else { best });
            // A louder detector is the anchor itself.
            bound += Some(self.worth(self.summit((sweep.detector, best)), sweep.most))
                .filter(|&worth| worth <= own)?;
            places.push((sweep.detector, pass.first + sweep.offset)).ok()?;
            peaks.push((sweep.detector, best)).ok()?;
        }
        if bound < least {
            return None;
        }
        let evidence = self
            .network
            .evidence((&self.series, pass.block), &places, least)
            .filter(|it| it.ln_value >= least)?;
        let others: f32 = peaks.iter().map(|&peak| self.penalty(pass.block, peak).0).sum();
        let (mut ranking, bound) =
            (evidence.ln_value - penalty - others, bound.min(evidence.bound) - penalty);
        if bound < self.threshold_of(self.pending.len() - 1) {
            ranking = ranking.min(bound);
        }
        let (Evidence { ln_value, time, snr, ln_amplitude, delta_n_probability, .. }, mut arrivals) =
            (evidence, [0.0; MAX_DETECTORS]);
        for &(detector, position) in peaks.iter().chain([&anchor]) {
            arrivals[detector] = position as f64 / self.series.rate as f64;
        }
        let keeping = self.keeping(ranking).min(pass.slides);
        (slide <= keeping).then(|| Trigger {
            slide: slide as u64,
            weight: if slide == 0 { 1.0 } else { (keeping as f64).recip() },
            time,
            arrivals,
            ln_bayes_factor: ln_value.into(),
            ranking_statistic: ranking.into(),
            snr: snr.into(),
            relative_magnification: f64::from(-2.0 * ln_amplitude).exp(),
            delta_n_probability: delta_n_probability.map(f64::from),
        })
    }

    /// Keeps the best of a slide's triggers that are one.
    fn offer(&mut self, trigger: Trigger, found: &mut dyn FnMut(&Trigger)) {
        let pending = &mut self.pending[trigger.slide as usize];
        let is_same = pending.weight > 0.0 && trigger.time - pending.time < SAME;
        if pending.weight > 0.0 && !is_same {
            found(pending);
        }
        if !is_same || trigger.ranking_statistic > pending.ranking_statistic {
            *pending = trigger;
        }
    }
}

/// Another detector, as it slides past an anchor.
struct Sweep {
    detector: usize,
    /// Of the sample that the present slide puts at the anchor, from the first that is searched; and what a slide adds to that.
    offset: usize,
    step: usize,
    /// The first and the last sample at which an image can peak, from that one.
    window: [isize; 2],
    /// The highest SNR that an image can have there.
    most: f32,
}

impl Sweep {
    fn samples(&self, pass: &Pass) -> [usize; 2] {
        self.window.map(|end| (pass.first + self.offset).wrapping_add_signed(end))
    }
}
