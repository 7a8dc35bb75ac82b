//! Several images' data on common nodes, once for each range of chirp mass.
//!
//! A light binary's chirp is long, and needs many nodes. So each half octave of chirp mass has its own *rung* of
//! nodes, and a waveform is computed on the sparsest rung that holds it. A lens's delay needs nodes too, so with one there
//! are such rungs for each of a few delays. A model that is not smooth has one rung, of the data's own frequencies.

use core::f64::consts::{PI, SQRT_2, TAU};
use core::iter::successors;

use num_traits::Float;

use super::compressed::{compress, weigh};
use super::nodes::{EARTH_RADIUS, Nodes};
use super::template::WeightBlock;
use super::{Coverage, MAX_HARMONICS};
use crate::math::quadrature::{NODES, WEIGHTS};
use crate::math::random;
use crate::math::simd::PADDING;
use crate::math::transform::Transform;
use crate::waveform::{FrequencyGrid, WaveformModel};
use crate::{Arena, Band, Error, InstructionSet, Observation};

/// The most images of one analysis.
pub const MAX_IMAGES: usize = 16;
/// The most rungs in all, and for one delay.
const MAX_RUNGS: [usize; 2] = [48, 16];
/// Each of the rungs' delays is this many times the next. The last is above the second, in seconds.
const DELAY_STEP: f64 = 2.5;
const SHORTEST_DELAY: f64 = 0.02;
/// The frequencies that all images share are at most this many times as dense as the longest segment's.
const MAX_MULTIPLE: u8 = 8;
/// A rung is added only if it saves this share of the nodes.
const SAVING: f64 = 0.05;
/// Each node is spread over this many cells of an even grid of frequencies, by the bell `exp(β(√(1 − x²) − 1))`.
const CELLS: usize = 8;
/// The most [`Cells`] that one node reaches.
const TWOS: usize = CELLS / 2 + 1;
const BELL: f64 = 14.6;
/// The transform's period over the span of the series. The error is 1e-5 at its ends, and 1e-6 in the middle.
const OVERSAMPLING: f64 = 1.25;
/// A value between samples is a quintic B-spline of this many.
pub(super) const TAPS: usize = 6;

/// The times at which the series are sampled, and the frequencies that they hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sampling {
    /// For each image, the middle of its arrivals at the detectors, in seconds from its trigger.
    pub centres: [f64; MAX_IMAGES],
    /// How far an arrival can be from that, in seconds.
    pub reach: f64,
    /// The transform's length. Its middle sample is at the centre.
    pub len: usize,
    /// The data above this frequency are left out.
    pub ceiling: f64,
}

impl Sampling {
    /// For `windows` of arrival, at no less than a `rate` in Hz, unless that takes more than the `longest` transform.
    pub fn new(windows: &[[f64; 2]], rate: f64, longest: usize) -> Self {
        let reach = windows.iter().map(|[earliest, latest]| 0.5 * (latest - earliest)).fold(0.0, f64::max);
        let len = (OVERSAMPLING * (2.0 * reach * rate + TAPS as f64 + 2.0)) as usize;
        let centre =
            |image: usize| windows.get(image).map_or(0.0, |[earliest, latest]| 0.5 * (earliest + latest));
        let len = len.next_power_of_two().clamp(64, longest);
        Self { centres: core::array::from_fn(centre), reach, len, ceiling: f64::MAX }
    }

    /// Samples in a second.
    pub fn rate(&self) -> f64 {
        (self.len as f64 / OVERSAMPLING - TAPS as f64 - 2.0) / (2.0 * self.reach)
    }

    /// The first and the last sample at which a signal can arrive.
    pub fn ends(&self) -> [usize; 2] {
        let reach = (self.reach * self.rate()).ceil() as usize;
        [self.len / 2 - reach, self.len / 2 + reach]
    }
}

/// Two neighbouring cells of the grid, and the nodes whose bells reach them.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Cells {
    /// Where the transform takes them.
    pub places: [u32; 2],
    pub first_node: u32,
    pub nodes: u32,
}

/// The signals that a rung holds.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    pub lightest: f64,
    pub longest_delay: f64,
}

pub(super) struct Rung<'a> {
    pub reach: Reach,
    pub grid: FrequencyGrid<'a>,
    /// For each block of nodes, an entry for each channel.
    pub weights: &'a [WeightBlock],
    pub cells: &'a [Cells],
    /// For each two cells in turn, their nodes' weights.
    pub bells: &'a [[f32; 2]],
}

/// Where a rung's waveforms are computed.
#[derive(Clone, Copy)]
pub(super) enum Frequencies {
    Nodes(Nodes),
    Bins(Band),
}

impl Frequencies {
    pub const fn count(&self) -> usize {
        match self {
            Self::Nodes(nodes) => nodes.count,
            Self::Bins(band) => band.bins().end - band.bins().start,
        }
    }
}

/// What a ladder is made of.
#[derive(Clone, Copy)]
pub(crate) struct Data<'a> {
    pub observations: &'a [Observation<'a>],
    pub model: &'a dyn WaveformModel,
    /// The lowest and the highest chirp mass.
    pub chirp_masses: [f64; 2],
    /// That of any lens, in seconds.
    pub longest_delay: f64,
    pub instructions: InstructionSet,
}

impl Data<'_> {
    /// The places for a waveform's harmonics: one, or one for each `m` from 1 to 4.
    pub fn harmonics(&self) -> usize {
        if self.model.harmonics().len() == 1 { 1 } else { MAX_HARMONICS }
    }

    /// The channels before an image's. A channel is one detector of one image.
    pub fn first_channel(&self, image: usize) -> usize {
        self.observations[..image].iter().map(|observation| observation.channels.len()).sum()
    }

    /// The channels whose series share the lanes of one transform.
    pub(super) fn per_batch(&self) -> usize {
        PADDING / (2 * self.harmonics())
    }

    /// All the channels, rounded up to whole batches.
    pub(super) fn channels(&self) -> usize {
        self.first_channel(self.observations.len()).next_multiple_of(self.per_batch())
    }

    /// The lowest and the highest frequency.
    pub fn band(&self) -> [f64; 2] {
        let all = self.observations.iter().flat_map(|observation| observation.band.frequencies());
        let [low, high] = all.fold([f64::MAX, 0.0], |[low, high], it| [low.min(it), high.max(it)]);
        // On the grid of frequencies a band can be narrower than the 2 Hz that it must have.
        [low, high.max(low + 2.0)]
    }

    /// A band that has every frequency of the data below a `ceiling`.
    pub fn common_band(&self, ceiling: f64) -> Result<Band, Error> {
        let (durations, [low, high]) = (self.observations.iter().map(|it| it.band.duration()), self.band());
        let longest = durations.clone().fold(0.0, f64::max);
        let holds_all =
            |whole: &f64| durations.clone().all(|own| ((whole / own).round() * own - whole).abs() < 1e-9);
        let duration = (1..=MAX_MULTIPLE).map(|times| f64::from(times) * longest).find(holds_all);
        let cause = "this model needs segments whose durations have a small common multiple";
        Band::new(duration.ok_or(Error::Undefined(cause))?, low, high.min(ceiling))
    }

    /// The frequency below which every image has a `share` of the squared SNR of an endless inspiral.
    pub fn frequency_with(&self, share: f64) -> f64 {
        let of_image = |image: &Observation| {
            let powers = image.band.frequencies().enumerate().map(|(bin, frequency)| {
                let inverse_noise: f64 = image.channels.iter().map(|channel| channel.psd[bin].recip()).sum();
                inverse_noise * frequency.powf(-7.0 / 3.0)
            });
            image.band.frequencies().nth(random::select(powers, share))
        };
        self.observations.iter().filter_map(of_image).fold(self.band()[0] + 2.0, f64::max)
    }

    /// Each rung's reach and its nodes. The first has the most.
    pub(super) fn rungs(
        &self,
        sampling: &Sampling,
    ) -> impl Iterator<Item = (Reach, Frequencies)> + Clone + use<> {
        let Sampling { reach, ceiling, .. } = *sampling;
        let ([minimum_frequency, highest], [lightest, heaviest]) = (self.band(), self.chirp_masses);
        let highest_harmonic = self.model.harmonics().last().copied().unwrap_or(2);
        let nodes = move |own: Reach, half_window: f64, maximum_frequency: f64| {
            let coverage = Coverage {
                minimum_frequency,
                maximum_frequency,
                lightest_chirp_mass: own.lightest,
                highest_harmonic,
                half_window,
            };
            Nodes::behind_lens(&coverage, half_window, own.longest_delay)
        };
        // The rungs are the same for any sampling, so that the memory for the widest serves all.
        let heavier = move |&this: &Reach| {
            let next = Reach { lightest: SQRT_2 * this.lightest, ..this };
            let [before, after] = [this, next].map(|own| nodes(own, 0.0, highest).count as f64);
            (next.lightest < heaviest && after < (1.0 - SAVING) * before).then_some(next)
        };
        let shorter = |delay: &f64| Some(delay / DELAY_STEP).filter(|&next| next > SHORTEST_DELAY);
        let delays = successors(Some(self.longest_delay), shorter);
        let each = MAX_RUNGS[1].min(MAX_RUNGS[0] / delays.clone().count());
        let bins = (!self.model.is_smooth()).then(|| self.common_band(ceiling).ok()).flatten();
        delays
            .flat_map(move |longest_delay| {
                successors(Some(Reach { lightest, longest_delay }), heavier).take(each)
            })
            .take(if bins.is_some() { 1 } else { usize::MAX })
            .map(move |own| match bins {
                Some(band) => (own, Frequencies::Bins(band)),
                None => (own, Frequencies::Nodes(nodes(own, reach - EARTH_RADIUS, highest.min(ceiling)))),
            })
    }
}

/// The data, compressed for every chirp mass and for one [`Sampling`].
pub(crate) struct Ladder<'a> {
    pub data: Data<'a>,
    pub sampling: Sampling,
    pub(super) rungs: heapless::Vec<Rung<'a>, { MAX_RUNGS[0] }>,
    pub(super) transform: Transform<'a>,
    /// The reciprocal of the bell's transform, at each distance from the middle sample.
    pub(super) corrections: &'a [f32],
}

fn bell(cells: f64) -> f64 {
    let inside = 1.0 - (2.0 * cells / CELLS as f64).powi(2);
    if inside > 0.0 { (BELL * (inside.sqrt() - 1.0)).exp() } else { 0.0 }
}

impl<'a> Ladder<'a> {
    /// The bytes that suffice for a `sampling`, and for any that is narrower and no longer.
    pub fn size(data: &Data, sampling: &Sampling) -> usize {
        let rung = |(_, frequencies): (Reach, Frequencies)| {
            let count = frequencies.count();
            FrequencyGrid::size(count)
                + Arena::size_of::<WeightBlock>(count.div_ceil(PADDING) * data.channels())
                + Arena::size_of::<Cells>(count + TWOS)
                + Arena::size_of::<[f32; 2]>(TWOS * count)
        };
        data.rungs(sampling).map(rung).sum::<usize>()
            + Transform::size(sampling.len)
            + Arena::size_of::<f32>(sampling.len / 2)
    }

    pub fn new(data: Data<'a>, sampling: Sampling, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let transform = Transform::new(sampling.len, arena)?;
        let rungs = data.rungs(&sampling).map(|rung| Rung::new(&data, (&sampling, &transform), rung, arena));
        let rungs = rungs.collect::<Result<_, _>>()?;
        let (corrections, half) = (arena.take::<f32>(sampling.len / 2)?, 0.5 * CELLS as f64);
        let weighted: [f64; 16] = core::array::from_fn(|k| 2.0 * half * WEIGHTS[k] * bell(half * NODES[k]));
        for (sample, correction) in corrections.iter_mut().enumerate() {
            let rate = TAU * half * sample as f64 / sampling.len as f64;
            let sum: f64 = NODES.iter().zip(weighted).map(|(x, weight)| weight * (rate * x).cos()).sum();
            *correction = sum.recip() as f32;
        }
        Ok(Self { data, sampling, rungs, transform, corrections })
    }
}

impl<'a> Rung<'a> {
    fn new(
        data: &Data,
        (sampling, transform): (&Sampling, &Transform),
        (reach, frequencies): (Reach, Frequencies),
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let grid = match frequencies {
            Frequencies::Nodes(nodes) => FrequencyGrid::new(nodes.frequencies(), data.instructions, arena)?,
            Frequencies::Bins(band) => FrequencyGrid::new(band.frequencies(), data.instructions, arena)?,
        };
        let weights = arena.take::<WeightBlock>(grid.blocks.len() * data.channels())?;
        for (image, (observation, centre)) in data.observations.iter().zip(sampling.centres).enumerate() {
            let own = (&mut weights[data.first_channel(image)..], data.channels());
            match frequencies {
                Frequencies::Nodes(nodes) => compress((&nodes, &grid), observation, centre, own)?,
                Frequencies::Bins(band) => weigh(band, observation, centre, own)?,
            }
        }
        let (cells, bells) = (arena.take::<Cells>(grid.len() + TWOS)?, arena.take(TWOS * grid.len())?);
        let (rate, len, half) = (sampling.rate(), sampling.len as f64, 0.5 * CELLS as f64);
        let mut ahead = grid.frequencies().map(|frequency| frequency / rate * len).enumerate().peekable();
        let (mut cell, mut count, mut weight) = (f64::MIN, 0, bells.iter_mut());
        // Two cells are wider than the gap between two nodes, so there are enough entries.
        while let Some(&(first_node, position)) = ahead.peek() {
            cell = cell.max((position - half).ceil());
            let reaching = ahead.clone().take_while(|&(_, position)| position - half < cell + 1.0);
            for ((_, position), weight) in reaching.clone().zip(&mut weight) {
                // Dividing by the spline's own transform turns the samples into its coefficients.
                let angle = PI * (position / len).min(0.5);
                // The signs put the centre in the middle of the series.
                let factor = (angle / angle.sin()).powi(TAPS as i32) * (1.0 - 2.0 * (cell % 2.0).abs());
                *weight =
                    [bell(cell - position), -bell(cell + 1.0 - position)].map(|it| (factor * it) as f32);
            }
            let places = [0, 1].map(|it| transform.place(cell as isize + it) as u32);
            cells[count] = Cells { places, first_node: first_node as u32, nodes: reaching.count() as u32 };
            (cell, count) = (cell + 2.0, count + 1);
            while ahead.next_if(|&(_, position)| position + half <= cell).is_some() {}
        }
        Ok(Self { reach, grid, weights, cells: &cells[..count], bells })
    }
}
