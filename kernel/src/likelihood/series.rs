//! One waveform's overlaps with every image, at every time of arrival.
//!
//! There is a series for each channel, polarisation and harmonic. From those, the overlap of a source in any
//! direction, at any time and with any phase is a short sum.

use core::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16};
use num_traits::Float;

use super::MAX_HARMONICS;
use super::ladder::{Cells, Data, Ladder, Rung, Sampling, TAPS};
use super::template::{LEAST_POWER, WeightBlock, to_single};
use crate::math::simd::{Complex32x16, ComplexBlock, Lanes, PADDING, dispatch, load, polynomial};
use crate::microlensing::Lens;
use crate::waveform::Polarizations;
use crate::{Arena, Binary, Error};

/// `⟨h|h⟩` is a Fourier series in the phase: a constant, and a complex term for each gap between two harmonics.
const TERMS: usize = 2 * MAX_HARMONICS - 1;
/// Harmonics and polarisations cancel to no less than this share of their summed power. Less is the compression's error.
const LEAST_LEFT: f32 = 1e-3;
/// The three pieces of the quintic B-spline, from its edge inwards, times 120.
const SPLINE: [[f32; 6]; 3] = [
    [0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
    [1.0, 5.0, 10.0, 10.0, 5.0, -5.0],
    [26.0, 50.0, 20.0, -20.0, -20.0, 10.0],
];

/// One channel's terms of `⟨h|h⟩`, as factors of `F₊²`, `F×²` and `F₊F×`.
type Powers = [[f32; TERMS]; 3];

/// The same before they are summed over the lanes, and the sum of the sizes of the terms.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct PowerSums {
    terms: [[Lanes; TERMS]; 3],
    gross: Lanes,
}

/// How one channel sees sixteen sources.
#[derive(Clone, Copy)]
pub(crate) struct Sight<S: Simd> {
    pub plus: f32x16<S>,
    pub cross: f32x16<S>,
    /// The arrival, in samples. It must lie between the sampling's ends.
    pub position: f32x16<S>,
}

/// Sixteen sources' overlaps with one image, as functions of the phase.
#[derive(Clone, Copy)]
pub(crate) struct Overlaps<S: Simd> {
    /// `⟨d|hₘ⟩` for each harmonic.
    pub data: [Complex32x16<S>; MAX_HARMONICS],
    pub power: [f32x16<S>; TERMS],
    /// The least that `⟨h|h⟩` is taken to be.
    pub floor: f32x16<S>,
}

/// One thread's series.
pub(crate) struct Series<'a> {
    pub ladder: &'a Ladder<'a>,
    /// The waveform's harmonics, and the place of the rung that they are on.
    waveform: heapless::Vec<Polarizations<'a>, MAX_HARMONICS>,
    rung: usize,
    /// The waveform in single precision. For each node: the real parts of `h₊`'s harmonics and of `h×`'s, and then the
    /// imaginary parts.
    template: &'a mut [f32],
    /// For each node, its terms of one batch's series.
    terms: &'a mut [ComplexBlock],
    sums: &'a mut [PowerSums],
    powers: &'a mut [Powers],
    /// For each batch of channels, the spline's coefficients. A spare one ends them.
    samples: &'a mut [ComplexBlock],
    /// For each batch, the highest `|⟨d|h⟩|²` of each series.
    peaks: &'a mut [Lanes],
}

impl<'a> Series<'a> {
    /// The bytes that suffice for a `sampling`, and for any that is narrower and no longer.
    pub fn size(data: &Data, sampling: &Sampling) -> usize {
        let (counts, batches) = (
            data.rungs(sampling).map(|(_, frequencies)| frequencies.count()),
            data.channels() / data.per_batch(),
        );
        let most = counts.max().unwrap_or(0) + PADDING;
        data.model.harmonics().len() * Polarizations::size(most)
            + Arena::size_of::<f32>(4 * data.harmonics() * most)
            + Arena::size_of::<ComplexBlock>(most)
            + Arena::size_of::<PowerSums>(data.channels())
            + Arena::size_of::<Powers>(data.channels())
            + Arena::size_of::<ComplexBlock>(batches * sampling.len + 1)
            + Arena::size_of::<Lanes>(batches)
    }

    pub fn new(ladder: &'a Ladder<'a>, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let (data, batches) = (&ladder.data, ladder.data.channels() / ladder.data.per_batch());
        let harmonics =
            data.model.harmonics().iter().map(|_| Polarizations::new(ladder.rungs[0].grid.len(), arena));
        Ok(Self {
            ladder,
            waveform: harmonics.collect::<Result<_, Error>>()?,
            rung: 0,
            template: arena.take(4 * data.harmonics() * PADDING * ladder.rungs[0].grid.blocks.len())?,
            terms: arena.take(PADDING * ladder.rungs[0].grid.blocks.len())?,
            sums: arena.take(data.channels())?,
            powers: arena.take(data.channels())?,
            samples: arena.take(batches * ladder.sampling.len + 1)?,
            peaks: arena.take(batches)?,
        })
    }

    /// Computes a binary's waveform, on nodes that would hold it behind a lens with this `delay`.
    pub fn compute(&mut self, binary: &Binary, delay: f64) -> Result<(), Error> {
        let Ladder { rungs, data, .. } = self.ladder;
        let holds =
            |rung: &Rung| rung.reach.lightest <= binary.chirp_mass && delay <= rung.reach.longest_delay;
        self.rung = rungs.iter().rposition(holds).unwrap_or(0);
        self.waveform.iter_mut().for_each(|term| term.reset(rungs[self.rung].grid.len()));
        data.model.harmonic_terms(binary, &rungs[self.rung].grid, &mut self.waveform)
    }

    /// Puts that waveform behind a `lens`.
    pub fn refract(&mut self, lens: &Lens) {
        lens.apply(&self.ladder.rungs[self.rung].grid, &mut self.waveform);
    }

    /// Becomes the series of that waveform, in the `wanted` channels at least.
    pub fn fill(&mut self, wanted: Range<usize>) -> Result<(), Error> {
        dispatch!(self.ladder.data.instructions, simd => if self.ladder.data.harmonics() == 1 {
            self.fill_from::<_, 1, 2>(simd, wanted)
        } else {
            self.fill_from::<_, MAX_HARMONICS, { 2 * MAX_HARMONICS }>(simd, wanted)
        });
        Error::check_finite(
            "the template's squared SNR",
            self.powers.iter().map(|it| f64::from(it[0][0] + it[1][0])).sum(),
        )
    }

    /// For `H` harmonics, and so `G = 2H` series in a channel.
    #[inline(always)]
    fn fill_from<S: Simd, const H: usize, const G: usize>(&mut self, simd: S, wanted: Range<usize>) {
        let (ladder, waveform) = (self.ladder, &self.waveform);
        let (rung, channels) = (&ladder.rungs[self.rung], self.powers.len());
        let blocks = waveform.iter().map(|term| term.blocks().len()).max().unwrap_or(0);
        let template = self.template.as_chunks_mut::<G>().0.as_chunks_mut::<2>().0;
        self.sums.fill(bytemuck::Zeroable::zeroed());
        for (block, rows) in template.chunks_exact_mut(PADDING).enumerate().take(blocks) {
            let mut strain = [Complex32x16::zero(simd); G];
            for (term, &harmonic) in waveform.iter().zip(ladder.data.model.harmonics()) {
                let Some(wide) = term.blocks().get(block) else { continue };
                let (low, high, slot) =
                    (wide.load(simd, 0), wide.load(simd, 8), usize::from(harmonic - 1) % H);
                (strain[slot], strain[H + slot]) = (to_single(low[0], high[0]), to_single(low[1], high[1]));
            }
            for (series, value) in strain.iter().enumerate() {
                for ((row, re), im) in rows.iter_mut().zip(value.re.to_array()).zip(value.im.to_array()) {
                    (row[0][series], row[1][series]) = (re, im);
                }
            }
            add_powers::<S, H, G>(simd, &strain, &rung.weights[block * channels..], self.sums);
        }
        for (powers, sums) in self.powers.iter_mut().zip(&*self.sums) {
            for (powers, sums) in powers.iter_mut().zip(&sums.terms) {
                for term in 0..G - 1 {
                    powers[term] = f32x16::load_array(simd, sums[term]).reduce_sum();
                }
            }
            let lack =
                LEAST_POWER * f32x16::load_array(simd, sums.gross).reduce_sum() - powers[0][0] - powers[1][0];
            (powers[0][0], powers[1][0]) = (powers[0][0] + lack.max(0.0), powers[1][0] + lack.max(0.0));
        }

        let (len, [first, last]) = (ladder.sampling.len, ladder.sampling.ends());
        for (batch, (samples, peak)) in self.samples.chunks_exact_mut(len).zip(&mut *self.peaks).enumerate() {
            if (batch + 1) * (PADDING / G) <= wanted.start || wanted.end <= batch * (PADDING / G) {
                continue;
            }
            let terms = &mut self.terms[..blocks * PADDING];
            for (block, (terms, rows)) in
                terms.chunks_exact_mut(PADDING).zip(template.chunks_exact(PADDING)).enumerate()
            {
                let weights = &rung.weights[block * channels + batch * (PADDING / G)..][..PADDING / G];
                for (node, (term, [re, im])) in terms.iter_mut().zip(rows).enumerate() {
                    let [mut data, mut strain] = [ComplexBlock { re: [0.0; PADDING], im: [0.0; PADDING] }; 2];
                    for lane in 0..PADDING {
                        let weight = &weights[lane / G].data;
                        (data.re[lane], data.im[lane]) = (weight.re[node], weight.im[node]);
                        (strain.re[lane], strain.im[lane]) = (re[lane % G], im[lane % G]);
                    }
                    term.store(data.load(simd) * strain.load(simd).conj());
                }
            }
            spread(simd, rung, terms, samples);
            ladder.transform.apply(simd, samples);
            let mut highest = f32x16::splat(simd, 0.0);
            for (index, sample) in
                samples.iter_mut().enumerate().take(last + TAPS / 2 + 1).skip(first + 1 - TAPS / 2)
            {
                let value =
                    sample.load(simd).scale(f32x16::splat(simd, ladder.corrections[index.abs_diff(len / 2)]));
                sample.store(value);
                highest = highest.max(value.norm_sqr());
            }
            *peak = highest.to_array();
        }
    }

    /// A channel's batch, and its first lane there.
    #[inline(always)]
    fn locate(&self, channel: usize) -> (usize, usize) {
        let lane = channel * 2 * self.ladder.data.harmonics();
        (lane / PADDING, lane % PADDING)
    }

    fn power(&self, channel: usize) -> f32 {
        (self.powers[channel][0][0] + self.powers[channel][1][0]).max(f32::MIN_POSITIVE)
    }

    /// A measure of the highest SNR in a channel.
    pub fn loudness(&self, channel: usize) -> f32 {
        let (batch, lane) = self.locate(channel);
        self.peaks[batch][lane..][..2 * self.ladder.data.harmonics()].iter().sum::<f32>()
            / self.power(channel)
    }

    /// Roughly the squared SNR of a channel's dominant harmonic, at each sample between the ends.
    #[inline(always)]
    pub fn envelope(&self, channel: usize) -> impl Iterator<Item = f32> {
        let ((batch, lane), harmonics) = (self.locate(channel), self.ladder.data.harmonics());
        let ([first, last], scale) = (self.ladder.sampling.ends(), self.power(channel).recip());
        let [plus, cross] = [lane + 1 % harmonics, lane + harmonics + 1 % harmonics].map(|it| it % PADDING);
        self.samples[batch * self.ladder.sampling.len..][first..=last].iter().map(
            move |ComplexBlock { re, im }| {
                scale
                    * (re[plus] * re[plus]
                        + im[plus] * im[plus]
                        + re[cross] * re[cross]
                        + im[cross] * im[cross])
            },
        )
    }

    /// The overlaps with an image, whose channels begin at `first` and have these `sights`.
    #[inline(always)]
    pub fn overlaps<S: Simd>(&self, simd: S, first: usize, sights: &[Sight<S>]) -> Overlaps<S> {
        let (harmonics, zero) = (self.ladder.data.harmonics(), f32x16::splat(simd, 0.0));
        let mut found =
            Overlaps { data: [Complex32x16::zero(simd); MAX_HARMONICS], power: [zero; TERMS], floor: zero };
        // For each source: the series summed with `F₊`, real and imaginary, and the same with `F×`.
        let mut sums = [[f32x8::splat(simd, 0.0); 4]; PADDING];
        for (channel, &Sight { plus, cross, position }) in (first..).zip(sights) {
            let (factors, powers) = ([plus * plus, cross * cross, plus * cross], &self.powers[channel]);
            for (term, power) in found.power[..2 * harmonics - 1].iter_mut().enumerate() {
                *power = factors[0].mul_add(powers[0][term], *power);
                *power = factors[1].mul_add(powers[1][term], factors[2].mul_add(powers[2][term], *power));
            }
            found.floor = factors[0].mul_add(powers[0][0], factors[1].mul_add(powers[1][0], found.floor));

            let (ahead, mut taps) = (position - position.floor(), [[0.0; PADDING]; TAPS]);
            for (piece, coefficients) in SPLINE.iter().enumerate() {
                taps[piece] = polynomial(-ahead + 1.0, coefficients).to_array();
                taps[TAPS - 1 - piece] = polynomial(ahead, coefficients).to_array();
            }
            let ((batch, lane), places) =
                (self.locate(channel), position.to_int::<fearless_simd::i32x16<S>>().to_array());
            let values =
                &bytemuck::cast_slice::<_, f32>(&self.samples[batch * self.ladder.sampling.len..])[lane..];
            let [plus, cross] = [(plus * (1.0 / 120.0)).to_array(), (cross * (1.0 / 120.0)).to_array()];
            for (source, sums) in sums.iter_mut().enumerate() {
                let rows =
                    &values[2 * PADDING * (places[source] as usize + 1 - TAPS / 2)..][..2 * PADDING * TAPS];
                let [mut re, mut im] = [f32x8::splat(simd, 0.0); 2];
                for (tap, weights) in taps.iter().enumerate() {
                    re = load::<S, f32x8<S>>(simd, rows, 2 * PADDING * tap).mul_add(weights[source], re);
                    im = load::<S, f32x8<S>>(simd, rows, 2 * PADDING * tap + PADDING)
                        .mul_add(weights[source], im);
                }
                (sums[0], sums[1]) = (re.mul_add(plus[source], sums[0]), im.mul_add(plus[source], sums[1]));
                (sums[2], sums[3]) = (re.mul_add(cross[source], sums[2]), im.mul_add(cross[source], sums[3]));
            }
        }
        for (slot, data) in found.data[..harmonics].iter_mut().enumerate() {
            let (mut block, crossed) =
                (ComplexBlock { re: [0.0; PADDING], im: [0.0; PADDING] }, (harmonics + slot) % 8);
            for (source, sums) in sums.iter().enumerate() {
                block.re[source] = sums[0][slot] + sums[2][crossed];
                block.im[source] = sums[1][slot] + sums[3][crossed];
            }
            *data = block.load(simd);
        }
        found.floor = (found.floor * LEAST_LEFT).max(1e-20);
        found
    }

    /// The lowest rate at which the spline is off by no more than a `share` of a binary's overlap.
    pub fn rate_for(&mut self, binary: &Binary, share: f64) -> Result<f64, Error> {
        self.compute(binary, 0.0)?;
        let (rung, channels) = (&self.ladder.rungs[self.rung], self.powers.len());
        let error = |rate: f64| {
            let each =
                self.waveform.iter().flat_map(|term| term.iter().zip(rung.grid.frequencies()).enumerate());
            let [aliased, total] =
                each.fold([0.0; 2], |[aliased, total], (node, ([plus, cross], frequency))| {
                    let weights = rung.weights[node / PADDING * channels..][..channels].iter();
                    let weight: f32 =
                        weights.map(|weight| weight.inverse_noise[node % PADDING].max(0.0)).sum();
                    let (power, part) = (
                        f64::from(weight) * (plus.norm_sqr() + cross.norm_sqr()),
                        (frequency / rate).min(0.5),
                    );
                    [aliased + power * (part / (1.0 - part)).powi(TAPS as i32), total + power]
                });
            aliased / total
        };
        Ok((0..48).map(|step| 750.0 * 1.15.powi(step)).find(|&rate| error(rate) <= share).unwrap_or(0.0))
    }
}

/// Writes the cells of a `grid`, from the `terms` of a rung's first nodes.
#[inline(always)]
fn spread<S: Simd>(simd: S, rung: &Rung, terms: &[ComplexBlock], grid: &mut [ComplexBlock]) {
    grid.fill(bytemuck::Zeroable::zeroed());
    let mut bells = rung.bells;
    for &Cells { places, first_node, nodes } in rung.cells {
        let Some(terms) = terms.get(first_node as usize..) else { break };
        let (own, [one, other]) = (&bells[..nodes as usize], places.map(|place| place as usize));
        let mut sums = [grid[one].load(simd), grid[other].load(simd)];
        for (term, weights) in terms.iter().zip(own) {
            let term = term.load(simd);
            sums[0] = term.scale_add(f32x16::splat(simd, weights[0]), sums[0]);
            sums[1] = term.scale_add(f32x16::splat(simd, weights[1]), sums[1]);
        }
        grid[one].store(sums[0]);
        grid[other].store(sums[1]);
        bells = &bells[own.len()..];
    }
}

/// Adds sixteen nodes' terms of `⟨h|h⟩` to each channel's `sums`.
#[inline(always)]
fn add_powers<S: Simd, const H: usize, const G: usize>(
    simd: S,
    strain: &[Complex32x16<S>; G],
    weights: &[WeightBlock],
    sums: &mut [PowerSums],
) {
    let mut terms = [[f32x16::splat(simd, 0.0); G]; 3];
    for gap in 0..H {
        let mut products = [Complex32x16::zero(simd); 3];
        for slot in gap..H {
            let (plus, cross) = (strain[slot - gap].conj(), strain[H + slot - gap].conj());
            products[0] = strain[slot].mul_add(plus, products[0]);
            products[1] = strain[H + slot].mul_add(cross, products[1]);
            products[2] = strain[slot].mul_add(cross, strain[H + slot].mul_add(plus, products[2]));
        }
        for (terms, product) in terms.iter_mut().zip(products) {
            if gap == 0 {
                terms[0] = product.re;
            } else {
                (terms[2 * gap - 1], terms[2 * gap]) = (product.re * 2.0, product.im * 2.0);
            }
        }
    }
    for (sums, weight) in sums.iter_mut().zip(weights) {
        let noise = f32x16::load_array(simd, weight.inverse_noise);
        for (sums, terms) in sums.terms.iter_mut().zip(&terms) {
            for term in 0..G - 1 {
                sums[term] = terms[term].mul_add(noise, f32x16::load_array(simd, sums[term])).to_array();
            }
        }
        sums.gross =
            (terms[0][0] + terms[1][0]).mul_add(noise.abs(), f32x16::load_array(simd, sums.gross)).to_array();
    }
}
