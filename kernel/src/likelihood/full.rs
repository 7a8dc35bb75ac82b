//! The likelihood on every frequency of the data.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use num_complex::Complex64;
use num_traits::Float;

use crate::detector::{Response, WaveFrame};
use crate::math::elementary::cis_pi;
use crate::math::simd::{Complex64x8, PADDING, dispatch, load};
use crate::microlensing::Lens;
use crate::waveform::{FrequencyGrid, Polarizations, WaveformModel};
use crate::{Arena, Channel, Error, InstructionSet, Observation, Source};

/// The two inner products that the likelihood is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Overlap {
    /// `⟨d|h⟩`.
    pub data: Complex64,
    /// `⟨h|h⟩`, the square of the optimal SNR.
    pub template: f64,
}

impl Overlap {
    /// `Re⟨d|h⟩ − ⟨h|h⟩/2`.
    pub fn ln_likelihood_ratio(&self) -> f64 {
        self.data.re - 0.5 * self.template
    }

    /// `√⟨h|h⟩`.
    pub fn optimal_snr(&self) -> f64 {
        self.template.max(0.0).sqrt()
    }
}

/// `4Δf d/S` and `4Δf/S` at sixteen frequencies.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct WeightBlock {
    data_re: [f64; PADDING],
    data_im: [f64; PADDING],
    inverse_noise: [f64; PADDING],
}

/// One image's likelihood without any approximation, in bilby's conventions.
pub struct FullLikelihood<'a> {
    observation: Observation<'a>,
    model: &'a dyn WaveformModel,
    grid: FrequencyGrid<'a>,
    /// One detector after another.
    weights: &'a [WeightBlock],
    polarizations: Polarizations<'a>,
    lens: Option<Lens<'a>>,
}

impl<'a> FullLikelihood<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(observation: &Observation) -> usize {
        let count = observation.band.bins().len();
        FrequencyGrid::size(count)
            + Arena::size_of::<WeightBlock>(count.div_ceil(PADDING) * observation.channels.len())
            + Polarizations::size(count)
    }

    /// The likelihood of an observation under a waveform model.
    pub fn new(
        observation: Observation<'a>,
        model: &'a dyn WaveformModel,
        instructions: InstructionSet,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let grid = FrequencyGrid::new(observation.band.frequencies(), instructions, arena)?;
        let weights = arena.take::<WeightBlock>(grid.blocks.len() * observation.channels.len())?;
        for (blocks, channel) in weights.chunks_exact_mut(grid.blocks.len()).zip(&observation.channels) {
            for (bin, (strain, psd)) in channel.strain.iter().zip(channel.psd).enumerate() {
                let (block, lane) = (&mut blocks[bin / PADDING], bin % PADDING);
                let inverse_noise = 4.0 / (observation.band.duration() * psd);
                block.data_re[lane] = strain.re * inverse_noise;
                block.data_im[lane] = strain.im * inverse_noise;
                block.inverse_noise[lane] = inverse_noise;
            }
        }
        let polarizations = Polarizations::new(grid.len(), arena)?;
        Ok(Self { observation, model, grid, weights, polarizations, lens: None })
    }

    /// Puts a `lens` before every later source, or takes it away.
    pub fn set_lens(&mut self, lens: Option<Lens<'a>>) -> Result<(), Error> {
        let highest =
            self.observation.band.bins().end.saturating_sub(1) as f64 / self.observation.band.duration();
        lens.iter().try_for_each(|lens| lens.check_band([self.grid.lowest, highest]))?;
        self.lens = lens;
        Ok(())
    }

    /// The inner products of a source's signal, summed over the detectors.
    pub fn overlap(&mut self, source: &Source) -> Result<Overlap, Error> {
        let wave = self.load(source)?;
        let mut sum = Overlap::default();
        for (weights, channel) in
            self.weights.chunks_exact(self.grid.blocks.len()).zip(&self.observation.channels)
        {
            let response = self.arrival(channel, &wave, source);
            let one = dispatch!(self.grid.instructions, simd => self.project(simd, weights, response));
            sum.data += one.data * source.n_phase.factor().conj();
            sum.template += one.template;
        }
        if sum.ln_likelihood_ratio().is_finite() {
            Ok(sum)
        } else {
            Err(Error::Undefined("the likelihood overflows"))
        }
    }

    /// The strain `h(f)` of a source in the observation's detector number `channel`, as its data would hold it.
    pub fn signal(
        &mut self,
        source: &Source,
        channel: usize,
    ) -> Result<impl Iterator<Item = Complex64>, Error> {
        let wave = self.load(source)?;
        let channel =
            self.observation.channels.get(channel).ok_or(Error::Undefined("there is no such detector"))?;
        let Response { plus, cross, delay } = self.arrival(channel, &wave, source);
        let morse = source.n_phase.factor();
        Ok(self.polarizations.iter().zip(self.grid.frequencies()).map(
            move |([h_plus, h_cross], frequency)| {
                (h_plus * plus + h_cross * cross)
                    * morse
                    * Complex64::cis(-core::f64::consts::TAU * frequency * delay)
            },
        ))
    }

    /// Writes the same for every detector, one after another, from one waveform.
    pub fn signals(&mut self, source: &Source, out: &mut [Complex64]) -> Result<(), Error> {
        Error::check_length("the signals", out.len(), self.grid.len() * self.observation.channels.len())?;
        let wave = self.load(source)?;
        out.fill(Complex64::ZERO);
        for (out, channel) in out.chunks_exact_mut(self.grid.len()).zip(&self.observation.channels) {
            let response = self.arrival(channel, &wave, source);
            dispatch!(self.grid.instructions, simd => self.detect(simd, response, source.n_phase.factor(), out));
        }
        Ok(())
    }

    #[inline(always)]
    fn detect<S: Simd>(&self, simd: S, response: Response, morse: Complex64, out: &mut [Complex64]) {
        let [plus, cross] = [response.plus, response.cross].map(|it| Complex64x8::splat(simd, morse * it));
        for ((signal, frequency), out) in
            self.polarizations.blocks().iter().zip(self.grid.blocks).zip(out.chunks_mut(PADDING))
        {
            for (lane, out) in [0, 8].into_iter().zip(out.chunks_mut(8)) {
                let [h_plus, h_cross] = signal.load(simd, lane);
                let delay =
                    cis_pi(load::<S, f64x8<S>>(simd, &frequency.value, lane) * (-2.0 * response.delay));
                let strain = h_plus.mul_add(plus, h_cross * cross) * delay;
                for ((out, re), im) in out.iter_mut().zip(strain.re.to_array()).zip(strain.im.to_array()) {
                    *out = Complex64::new(re, im);
                }
            }
        }
    }

    fn load(&mut self, source: &Source) -> Result<WaveFrame, Error> {
        source.validate()?;
        self.model.polarizations(&source.binary, &self.grid, &mut self.polarizations)?;
        if let Some(lens) = &self.lens {
            lens.apply(&self.grid, core::slice::from_mut(&mut self.polarizations));
        }
        let sidereal_time = (self.observation.trigger_time + source.time_offset).sidereal_time();
        Ok(WaveFrame::new(source.ra, source.dec, source.psi, sidereal_time))
    }

    /// A detector's response, with the delay counted from the start of its segment.
    fn arrival(&self, channel: &Channel, wave: &WaveFrame, source: &Source) -> Response {
        let response = channel.detector.response(wave);
        let lead = self.observation.trigger_time - channel.start;
        Response { delay: lead + source.time_offset + response.delay, ..response }
    }

    #[inline(always)]
    fn project<S: Simd>(&self, simd: S, weights: &[WeightBlock], response: Response) -> Overlap {
        let [plus, cross] = [f64x8::splat(simd, response.plus), f64x8::splat(simd, response.cross)];
        let (mut data, mut template) = (Complex64x8::zero(simd), f64x8::splat(simd, 0.0));
        for ((signal, frequency), weight) in
            self.polarizations.blocks().iter().zip(self.grid.blocks).zip(weights)
        {
            for lane in [0, 8] {
                let [h_plus, h_cross] = signal.load(simd, lane);
                let strain = h_plus.scale_add(plus, h_cross.scale(cross));
                let advance =
                    cis_pi(load::<S, f64x8<S>>(simd, &frequency.value, lane) * (2.0 * response.delay));
                let weighted = Complex64x8 {
                    re: load(simd, &weight.data_re, lane),
                    im: load(simd, &weight.data_im, lane),
                };
                data = (weighted * strain.conj()).mul_add(advance, data);
                template = strain
                    .norm_sqr()
                    .mul_add(load::<S, f64x8<S>>(simd, &weight.inverse_noise, lane), template);
            }
        }
        Overlap { data: data.reduce_sum(), template: template.reduce_sum() }
    }
}
