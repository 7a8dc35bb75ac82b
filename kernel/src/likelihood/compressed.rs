//! One image's data, reduced to weights on the nodes of a compression.

use core::f64::consts::PI;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use num_complex::Complex64;
use num_traits::Float;

use super::nodes::{BELL, Nodes, REACH};
use super::template::{STRAIN_UNIT, WeightBlock};
use super::{Compression, Coverage};
use crate::detector::{Detector, MAX_DETECTORS, Response, WaveFrame};
use crate::math::elementary::{cis_pi, windowed_sinc};
use crate::math::simd::{Complex64x8, PADDING, dispatch, load, store, wide_lane_numbers};
use crate::waveform::FrequencyGrid;
use crate::{Arena, Band, Error, Observation, Source};

/// An [`Observation`] on the nodes of a [`Compression`]: about 7 kB a detector, for 4 s of data.
#[derive(Clone, Debug)]
pub struct CompressedImage<'a> {
    coverage: Coverage,
    pub(crate) detectors: heapless::Vec<Detector, MAX_DETECTORS>,
    /// For each block of nodes, one entry for each detector.
    pub(super) weights: &'a [WeightBlock],
    /// The middle of the window of times, in seconds from the trigger.
    pub(crate) centre: f64,
    /// At the middle of the window. The Earth turns by 1e-5 rad within it, which is neglected.
    pub(crate) sidereal_time: f64,
}

/// Double-precision sums for the nodes within reach of the frequency being added. A node is complete when
/// it drops out, so the memory does not grow with the data.
#[derive(Clone, Copy)]
struct Sums {
    re: [f64; 2 * REACH],
    im: [f64; 2 * REACH],
    inverse_noise: [f64; 2 * REACH],
}

impl<'a> CompressedImage<'a> {
    /// The bytes that [`new`](Self::new) takes for an observation with this many `detectors`.
    pub fn size(compression: &Compression, detectors: usize) -> usize {
        Arena::size_of::<WeightBlock>(compression.grid.blocks.len().saturating_mul(detectors))
    }

    /// Compresses an observation, for mergers within the coverage's half window of `centre` seconds after
    /// the trigger.
    pub fn new(
        compression: &Compression,
        observation: &Observation,
        centre: f64,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        Error::check_finite("the centre of the window", centre)?;
        let coverage = compression.coverage;
        let band = coverage.minimum_frequency - 1e-5..=coverage.maximum_frequency + 1e-5;
        if !observation.band.frequencies().all(|frequency| band.contains(&frequency)) {
            return Err(Error::Undefined("the data's band is wider than the compression's"));
        }
        let weights =
            arena.take::<WeightBlock>(compression.grid.blocks.len() * observation.channels.len())?;
        compress(
            (&compression.nodes, &compression.grid),
            observation,
            centre,
            (weights, observation.channels.len()),
        )?;
        Ok(Self {
            coverage,
            detectors: observation.channels.iter().map(|channel| channel.detector).collect(),
            weights,
            centre,
            sidereal_time: (observation.trigger_time + centre).sidereal_time(),
        })
    }

    pub(crate) fn check_made_by(&self, compression: &Compression) -> Result<(), Error> {
        if self.coverage == compression.coverage {
            Ok(())
        } else {
            Err(Error::Undefined("the image was compressed for another coverage"))
        }
    }

    /// How each detector responds to a source's direction and polarisation.
    pub(crate) fn responses(&self, source: &Source) -> heapless::Vec<Response, MAX_DETECTORS> {
        let wave = WaveFrame::new(source.ra, source.dec, source.psi, self.sidereal_time);
        self.detectors.iter().map(|detector| detector.response(&wave)).collect()
    }

    /// For each detector, the squared SNR of a standard heavy binary: a measure of its sensitivity.
    pub(crate) fn sensitivities(&self, compression: &Compression) -> heapless::Vec<f64, MAX_DETECTORS> {
        let mut sums: heapless::Vec<f64, MAX_DETECTORS> = self.detectors.iter().map(|_| 0.0).collect();
        for (weights, nodes) in self.weights.chunks_exact(self.detectors.len()).zip(compression.grid.blocks) {
            for (sum, block) in sums.iter_mut().zip(weights) {
                let terms = block.inverse_noise.iter().zip(nodes.newtonian_amplitude);
                *sum +=
                    terms.map(|(&weight, amplitude)| f64::from(weight) * amplitude * amplitude).sum::<f64>();
            }
        }
        sums
    }
}

/// Writes an observation's weights on some nodes, for mergers near `centre`. Each block of nodes has `stride` entries, of
/// which its detectors take the first.
pub(super) fn compress(
    (nodes, grid): (&Nodes, &FrequencyGrid),
    observation: &Observation,
    centre: f64,
    (weights, stride): (&mut [WeightBlock], usize),
) -> Result<(), Error> {
    dispatch!(grid.instructions, simd => fold(simd, (nodes, grid), observation, centre, (weights, stride)));
    check_scale(weights)
}

/// The same on the frequencies of a `band`, which has the observation's own up to its top. Nothing is interpolated.
pub(super) fn weigh(
    band: Band,
    observation: &Observation,
    centre: f64,
    (weights, stride): (&mut [WeightBlock], usize),
) -> Result<(), Error> {
    for (detector, channel) in observation.channels().iter().enumerate() {
        let lead = observation.trigger_time - channel.start + centre;
        for ((frequency, strain), psd) in observation.band.frequencies().zip(channel.strain).zip(channel.psd)
        {
            let place = (frequency * band.duration()).round() as usize - band.bins().start;
            if place < band.bins().len() {
                let inverse_noise = 4.0 * STRAIN_UNIT / (observation.band.duration() * psd);
                let data = strain * inverse_noise * Complex64::cis(2.0 * PI * frequency * lead);
                let (block, lane) = (&mut weights[place / PADDING * stride + detector], place % PADDING);
                (block.data.re[lane], block.data.im[lane]) = (data.re as f32, data.im as f32);
                block.inverse_noise[lane] = (inverse_noise * STRAIN_UNIT) as f32;
            }
        }
    }
    check_scale(weights)
}

fn check_scale(weights: &[WeightBlock]) -> Result<(), Error> {
    if bytemuck::cast_slice::<_, f32>(weights).iter().all(|weight| weight.abs() < 1e15) {
        Ok(())
    } else {
        Err(Error::Undefined("the strain and the PSD are far from any detector's scale"))
    }
}

/// Hands each frequency's `4Δf d/S` and `4Δf/S` to the nodes that it is interpolated from.
#[inline(always)]
fn fold<S: Simd>(
    simd: S,
    (nodes, grid): (&Nodes, &FrequencyGrid),
    observation: &Observation,
    centre: f64,
    (weights, stride): (&mut [WeightBlock], usize),
) {
    let channels = observation.channels();
    let mut sums =
        [Sums { re: [0.0; 2 * REACH], im: [0.0; 2 * REACH], inverse_noise: [0.0; 2 * REACH] }; MAX_DETECTORS];
    let mut leads = [0.0; MAX_DETECTORS];
    for (lead, channel) in leads.iter_mut().zip(channels) {
        *lead = observation.trigger_time - channel.start + centre;
    }
    let mut first_node = 0;
    for (bin, frequency) in observation.band.frequencies().take_while(|&it| it < nodes.highest).enumerate() {
        let (coordinate, chirp) = nodes.locate(frequency);
        while first_node + REACH <= coordinate as usize {
            retire((nodes, grid), first_node, &mut sums[..channels.len()], (weights, stride));
            first_node += 1;
        }
        let offsets = wide_lane_numbers(simd) + (first_node as f64 - coordinate);
        let mut kernel = [offsets; REACH / 4];
        for (part, taps) in kernel.iter_mut().enumerate() {
            *taps = windowed_sinc(offsets + 8.0 * part as f64, REACH as f64, BELL);
        }
        let advances = cis_pi(f64x8::load_array(simd, leads).mul_add(2.0 * frequency, chirp));
        for (detector, (channel, sums)) in channels.iter().zip(&mut sums).enumerate() {
            let inverse_noise = 4.0 * STRAIN_UNIT / (observation.band.duration() * channel.psd[bin]);
            let advance = Complex64::new(advances.re[detector], advances.im[detector]);
            let data = Complex64x8::splat(simd, channel.strain[bin] * inverse_noise * advance);
            let noise = f64x8::splat(simd, inverse_noise * STRAIN_UNIT);
            for (part, taps) in kernel.into_iter().enumerate() {
                for (value, sum) in
                    [(data.re, &mut sums.re), (data.im, &mut sums.im), (noise, &mut sums.inverse_noise)]
                {
                    store(taps.mul_add(value, load::<S, f64x8<S>>(simd, sum, 8 * part)), sum, 8 * part);
                }
            }
        }
    }
    for node in first_node..grid.len() {
        retire((nodes, grid), node, &mut sums[..channels.len()], (weights, stride));
    }
}

/// Stores the weights of a complete node, and moves the sums on by one.
fn retire(
    (nodes, grid): (&Nodes, &FrequencyGrid),
    node: usize,
    sums: &mut [Sums],
    (weights, stride): (&mut [WeightBlock], usize),
) {
    let (block, lane) = (node / PADDING, node % PADDING);
    let chirp = Complex64::cis(-PI * nodes.locate(grid.blocks[block].value[lane]).1);
    for (weights, sums) in weights[block * stride..].iter_mut().zip(sums) {
        let data = Complex64::new(sums.re[0], sums.im[0]) * chirp;
        (weights.data.re[lane], weights.data.im[lane]) = (data.re as f32, data.im as f32);
        weights.inverse_noise[lane] = sums.inverse_noise[0] as f32;
        for sum in [&mut sums.re, &mut sums.im, &mut sums.inverse_noise] {
            sum.copy_within(1.., 0);
            sum[2 * REACH - 1] = 0.0;
        }
    }
}
