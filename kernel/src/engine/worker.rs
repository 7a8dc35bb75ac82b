//! One call: a waveform from the proposal, and every target's record of it.

use core::ops::Range;

use fearless_simd::Simd;
use num_traits::Float;
use rand_core::Rng;

use super::arrival::Arrival;
use super::conditional::{Conditional, Deviates};
use super::handover::chance_of_passing;
use super::inner::Sum;
use super::learner::SLOTS;
use super::lens::Drawn;
use super::mixture::{NOTHING, Point};
use super::part::{MOST_BLOCKS, Part};
use super::record;
use super::setting::Setting;
use super::sky::Antenna;
use super::{MAX_TARGETS, ROUND};
use crate::likelihood::ladder::{Data, Ladder, MAX_IMAGES, Sampling};
use crate::likelihood::series::Series;
use crate::math::random;
use crate::math::simd::dispatch;
use crate::{Arena, Binary, Error};

/// The share of the inner draws that no fit makes.
const FLAT_INNER: f32 = 0.16;

/// What a round's calls are drawn from, and for.
pub(super) struct Proposal<'p, 'a> {
    pub setting: &'p Setting<'a>,
    /// The same with a proxy, if one screens the draws.
    pub screen: Option<&'p Setting<'a>>,
    pub parts: &'p [Part<'a>],
    /// The prior's share, and its draws since the calls were last forgotten.
    pub flat_share: f32,
    pub flat_drawn: f32,
}

/// A sum of terms that are given by their logs.
#[derive(Clone, Copy)]
struct LnSum {
    top: f32,
    sum: f32,
}

impl LnSum {
    #[inline(always)]
    fn add(&mut self, factor: f32, ln_term: f32) {
        if ln_term > self.top {
            *self = Self { top: ln_term, sum: self.sum * (self.top - ln_term).max(-60.0).exp() + factor };
        } else if ln_term > self.top - 30.0 {
            self.sum += factor * (ln_term - self.top).exp();
        }
    }

    fn ln(self) -> f32 {
        self.top + self.sum.ln()
    }
}

impl Proposal<'_, '_> {
    #[inline(always)]
    fn draw<S: Simd>(&self, simd: S, rng: &mut impl Rng) -> Point {
        let mut left = random::uniform(rng) as f32;
        for part in self.parts.iter().filter(|part| part.is_active) {
            for (slot, share) in part.learner.shares.into_iter().enumerate() {
                left -= part.share * share;
                if left < 0.0 {
                    let mut point = part.learner.fit(slot).draw_outer(simd, rng);
                    // An unlensed target's waveform is tried behind any lens.
                    point[part.integral.shape.outer..self.setting.outer_axes(true)]
                        .fill_with(|| random::uniform(rng) as f32);
                    return point;
                }
            }
        }
        core::array::from_fn(|_| random::uniform(rng) as f32)
    }

    /// Starts each target's record of a `point`, with the densities there.
    #[inline(always)]
    fn begin<S: Simd>(&self, simd: S, point: &Point, records: &mut [f32]) {
        let (mut now, mut earlier) =
            (LnSum { top: 0.0, sum: self.flat_share }, heapless::Vec::<_, MAX_TARGETS>::new());
        for Part { learner, share, .. } in self.parts.iter().filter(|part| part.is_active) {
            let mut own = LnSum { top: 0.0, sum: self.flat_drawn };
            for slot in (0..SLOTS).filter(|&slot| learner.shares[slot] > 0.0) {
                let ln_density = learner.fit(slot).ln_outer_density(simd, point);
                now.add(share * learner.shares[slot], ln_density);
                own.add(learner.drawn[slot] + 1e-3, ln_density);
            }
            let _ = earlier.push(own);
        }
        let ln_proposal = now.ln();
        for (Part { integral, .. }, mut cover) in self.parts.iter().filter(|part| part.is_active).zip(earlier)
        {
            let (head, own, _) = record::write(&mut records[integral.record.clone()], integral.shape);
            cover.add(ROUND as f32, ln_proposal);
            (head.ln_value, head.ln_proposal, head.ln_cover) = (NOTHING, ln_proposal, cover.ln());
            own[..integral.shape.outer].copy_from_slice(&point[..integral.shape.outer]);
        }
    }
}

/// One thread's memory.
pub(super) struct Worker<'a> {
    pub series: Series<'a>,
    /// Those of a proxy that screens the draws.
    of_screen: Option<Series<'a>>,
    arrivals: heapless::Vec<[Arrival<'a>; 2], MAX_IMAGES>,
    antennas: &'a [Antenna],
    deviates: &'a mut [Deviates],
    /// Whether the model has asked to stop.
    pub is_interrupted: bool,
}

impl<'a> Worker<'a> {
    /// The bytes that suffice for a `sampling`, and for any that is narrower and no longer.
    pub fn size(data: &Data, sampling: &Sampling) -> usize {
        Series::size(data, sampling)
            + 2 * data.observations.len() * Arrival::size(sampling.len)
            + Arena::size_of::<Antenna>(data.first_channel(data.observations.len()))
            + Arena::size_of::<Deviates>(MOST_BLOCKS)
    }

    pub fn new(
        ladder: &'a Ladder<'a>,
        screen: Option<&'a Ladder<'a>>,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let (observations, sampling) = (ladder.data.observations, &ladder.sampling);
        let antennas = arena.take(ladder.data.first_channel(observations.len()))?;
        let each = observations.iter().zip(sampling.centres).flat_map(|(image, centre)| {
            let sidereal_time = (image.trigger_time + centre).sidereal_time();
            image.channels.iter().map(move |channel| Antenna::new(&channel.detector, sidereal_time))
        });
        antennas.iter_mut().zip(each).for_each(|(place, antenna)| *place = antenna);
        Ok(Self {
            series: Series::new(ladder, arena)?,
            of_screen: screen.map(|ladder| Series::new(ladder, arena)).transpose()?,
            arrivals: observations
                .iter()
                .map(|_| Ok([Arrival::new(sampling.len, arena)?, Arrival::new(sampling.len, arena)?]))
                .collect::<Result<_, Error>>()?,
            antennas,
            deviates: arena.take(MOST_BLOCKS)?,
            is_interrupted: false,
        })
    }

    /// Draws a waveform, and writes the `records` of the active targets. One that the model cannot compute has no
    /// likelihood, as in bilby.
    pub fn call(&mut self, proposal: &Proposal, records: &mut [f32], rng: &mut impl Rng) {
        let (setting, instructions) = (proposal.setting, proposal.setting.data.instructions);
        let point = dispatch!(instructions, simd => {
            let point = proposal.draw(simd, rng);
            proposal.begin(simd, &point, records);
            point
        });
        let mut chance = 1.0;
        if let Some((screen, mut series)) = proposal.screen.zip(self.of_screen.take()) {
            core::mem::swap(&mut self.series, &mut series);
            self.evaluate((screen, proposal.parts), (&point, chance), records, rng);
            self.of_screen = Some(core::mem::replace(&mut self.series, series));
            chance = chance_of_passing(proposal.parts, records);
            for Part { integral, .. } in proposal.parts {
                record::write(&mut records[integral.record.clone()], integral.shape).0.ln_value = NOTHING;
            }
            if random::uniform(rng) as f32 >= chance {
                return;
            }
        }
        self.evaluate((setting, proposal.parts), (&point, chance), records, rng);
    }

    /// Completes the `records` of a `point`, which has come this far with some `chance`.
    fn evaluate(
        &mut self,
        (setting, parts): (&Setting, &[Part]),
        (point, chance): (&Point, f32),
        records: &mut [f32],
        rng: &mut impl Rng,
    ) {
        let Some((binary, ln_prior)) = setting.binary(&point[..setting.outer_axes(false)]) else { return };
        let (ln_prior, instructions) = (ln_prior - f64::from(chance.ln()), setting.data.instructions);
        let active = parts.iter().filter(|part| part.is_active);
        let drawn = active.clone().find_map(|part| part.integral.lens(setting, point));
        if let Err(cause) = self.series.compute(&binary, drawn.map_or(0.0, |it| it.lens.delay())) {
            self.is_interrupted |= cause == Error::Interrupted;
            return;
        }
        let blocks = active.clone().map(|part| part.blocks(setting)).max().unwrap_or(0);
        dispatch!(instructions, simd => for deviates in &mut self.deviates[..blocks] {
            deviates.draw(simd, self.arrivals.len(), rng);
        });
        for lens in [None].into_iter().chain(drawn.as_ref().map(Some)) {
            let own = active.clone().filter(|part| part.integral.is_microlensed == lens.is_some());
            let images = own.clone().map(|part| part.integral.images.clone());
            let Some(images) = images.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else { continue };
            lens.iter().for_each(|it| self.series.refract(&it.lens));
            if self.follow(setting, images).is_ok() {
                let ln_prior = ln_prior + lens.map_or(0.0, |it| it.ln_prior);
                let call = Call { setting, point, binary: &binary, lens, ln_prior };
                own.for_each(|part| {
                    self.record(&call, part, &mut records[part.integral.record.clone()], rng)
                });
            }
        }
    }

    /// Makes the series and the arrivals of some `images`, for the waveform that has been computed.
    fn follow(&mut self, setting: &Setting, images: Range<usize>) -> Result<(), Error> {
        self.series.fill(setting.channels(images.start).start..setting.channels(images.end - 1).end)?;
        dispatch!(setting.data.instructions, simd => for image in images {
            Arrival::follow_two(&mut self.arrivals[image], simd, &self.series, (setting.channels(image), self.antennas));
        });
        Ok(())
    }

    /// Completes one target's `record` of a call.
    fn record(&self, call: &Call, part: &Part, record: &mut [f32], rng: &mut impl Rng) {
        let (&Part { ref integral, ref learner, powers, .. }, setting) = (part, call.setting);
        let blocks = part.blocks(setting);
        let (shape, instructions) = (integral.shape, setting.data.instructions);
        let mut conditional = Conditional::new(shape.outer, shape.all - shape.outer);
        dispatch!(instructions, simd => for slot in (0..SLOTS).filter(|&slot| learner.shares[slot] > 0.0) {
            conditional.add(simd, learner.fit(slot), (1.0 - FLAT_INNER) * learner.shares[slot], call.point);
        });
        let sum = Sum {
            setting,
            integral,
            series: &self.series,
            arrivals: &self.arrivals,
            antennas: self.antennas,
            powers,
            morse: &integral.morse(call.lens).folded,
        };
        let (head, own, images) = record::write(record, shape);
        let drawn = (head, &mut own[shape.outer..], images);
        let ln_mean = dispatch!(instructions, simd => sum.evaluate(simd, (&conditional, &self.deviates[..blocks]), drawn, rng));
        if ln_mean > NOTHING {
            let ln_factor = call.ln_prior as f32 + integral.ln_correction(setting, record, rng);
            let head = record::write(record, shape).0;
            // This also turns what is not a number into nothing.
            head.ln_value = (ln_mean + powers.prior * ln_factor).max(NOTHING);
            head.kind = setting.kind(call.binary, call.lens.filter(|_| part.seeks_lens())) as f32;
        }
    }
}

/// One waveform, with or without its lens.
struct Call<'c> {
    setting: &'c Setting<'c>,
    point: &'c Point,
    binary: &'c Binary,
    lens: Option<&'c Drawn<'c>>,
    /// The log of the prior's density on the outer axes.
    ln_prior: f64,
}
