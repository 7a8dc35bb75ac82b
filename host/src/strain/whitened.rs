//! One detector's whitened data, and their energy in time and frequency.
//!
//! Every energy is scaled so that in Gaussian noise it is exponentially distributed with a mean of 1. A signal that
//! matches a tile exactly gives it half of its squared SNR.

use std::f64::consts::TAU;
use std::ops::Range;

use lensfold_kernel::{Band, InstructionSet};
use num_complex::{Complex32, Complex64};

use crate::data::Image;
use crate::runtime::fft;

/// `d(f)` over the standard deviation of the noise.
#[derive(Clone)]
pub(crate) struct Whitened {
    pub band: Band,
    /// The seconds from the start of the segment to the trigger.
    pub lead: f64,
    pub values: Vec<Complex32>,
    /// 1/ASD, which is zero where a frequency is left out.
    pub gains: Vec<f64>,
    /// The variance that the noise is taken to have: 1, unless it was measured to be higher.
    pub variance: f64,
    /// For all that is computed from it.
    pub instructions: InstructionSet,
}

/// The energy of the tiles at one frequency, at evenly spaced times.
pub(crate) struct Row {
    /// In Hz.
    pub frequency: f64,
    /// How many independent tiles there are in a second.
    pub bandwidth: f64,
    pub energies: Vec<f32>,
    /// The time of the first, in seconds from the trigger, and the seconds between them.
    start: f64,
    pub step: f64,
}

impl Row {
    pub fn time(&self, index: usize) -> f64 {
        self.start + index as f64 * self.step
    }

    /// The tiles between two times.
    pub fn between(&self, times: [f64; 2]) -> Range<usize> {
        let [first, last] =
            times.map(|time| (((time - self.start) / self.step).ceil() as usize).min(self.energies.len()));
        first..last.max(first)
    }
}

impl Whitened {
    /// An image's detector at a `place`. Times count from the start of the first detector's segment.
    pub fn of(image: &Image, place: usize, instructions: InstructionSet) -> Self {
        let (data, band) = (&image.detectors[place], image.band);
        let gains: Vec<f64> = data.psd.iter().map(|psd| psd.sqrt().recip()).collect();
        let (delay, scale) = (data.start - image.detectors[0].start, (2.0 / band.duration()).sqrt());
        let white = |((strain, gain), frequency): ((&Complex64, &f64), f64)| {
            let turn = if delay == 0.0 { Complex64::ONE } else { Complex64::cis(-TAU * frequency * delay) };
            let value = strain * turn * (scale * gain);
            Complex32::new(value.re as f32, value.im as f32)
        };
        let values = data.strain.iter().zip(&gains).zip(band.frequencies()).map(white).collect();
        Self {
            band,
            lead: image.trigger_time - image.detectors[0].start,
            values,
            gains,
            variance: 1.0,
            instructions,
        }
    }

    pub fn frequency(&self, place: usize) -> f64 {
        (self.band.bins().start + place) as f64 / self.band.duration()
    }

    /// The places of the frequencies between two.
    pub fn between(&self, frequencies: [f64; 2]) -> Range<usize> {
        let place = |frequency: f64| (frequency * self.band.duration()).ceil() as usize;
        let [first, last] =
            frequencies.map(|each| place(each).saturating_sub(self.band.bins().start).min(self.values.len()));
        first..last.max(first)
    }

    /// The lowest and the highest frequency that have weight.
    pub fn range(&self) -> [f64; 2] {
        let has_weight = |gain: &f64| *gain > 0.0;
        [self.gains.iter().position(has_weight), self.gains.iter().rposition(has_weight)]
            .map(|place| self.frequency(place.unwrap_or(0)))
    }

    /// The times of the segment, in seconds from the trigger.
    pub fn span(&self) -> [f64; 2] {
        [-self.lead, self.band.duration() - self.lead]
    }

    pub fn leave_out(&mut self, places: Range<usize>) {
        self.values[places.clone()].fill(Complex32::ZERO);
        self.gains[places].fill(0.0);
    }

    /// The tiles whose window is (1 − x²)² within `half_width` Hz of a `frequency`; `None` if it holds next to no data.
    pub fn tiles(&self, frequency: f64, half_width: f64) -> Option<Row> {
        let (first, step) =
            ((self.frequency(0) - frequency) / half_width, (half_width * self.band.duration()).recip());
        let window = |place: usize| (1.0 - (first + f64::from(place as u32) * step).powi(2)).powi(2) as f32;
        let row = self.row(self.between([frequency - half_width, frequency + half_width]), 2, window);
        Some(Row { frequency, ..row }).filter(|row| row.bandwidth > 0.25 * half_width)
    }

    /// The energy of the whole band.
    pub fn envelope(&self) -> Row {
        self.row(0..self.values.len(), 1, |_| 1.0)
    }

    fn row(&self, places: Range<usize>, oversampling: usize, window: impl Fn(usize) -> f32) -> Row {
        let mut series = vec![Complex32::ZERO; (oversampling * places.len()).next_power_of_two()];
        let (mut squares, mut fourth_powers) = (0.0, 0.0);
        // The conjugate turns the forward transform into the inverse.
        let each = self.values[places.clone()].iter().zip(&self.gains[places.clone()]).zip(places.clone());
        for (term, ((value, &gain), place)) in series.iter_mut().zip(each) {
            let weight = if gain > 0.0 { window(place) } else { 0.0 };
            *term = value.conj() * weight;
            (squares, fourth_powers) = (squares + weight.powi(2), fourth_powers + weight.powi(4));
        }
        fft::forward(self.instructions, &mut series);
        let scale = squares.max(f32::MIN_POSITIVE).recip();
        Row {
            frequency: self.frequency((places.start + places.end) / 2),
            bandwidth: f64::from(squares * squares / fourth_powers.max(f32::MIN_POSITIVE))
                / self.band.duration(),
            energies: series.iter().map(|value| value.norm_sqr() * scale).collect(),
            start: -self.lead,
            step: self.band.duration() / series.len() as f64,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Injection;

    #[test]
    fn a_tile_is_the_plain_sum_and_noise_has_unit_energy() {
        let mut injection = Injection::paper_pair().unwrap();
        injection.events[0].source.binary.luminosity_distance = 1e6;
        let image = &injection.simulate().unwrap().images[0];
        let (data, whitened) = (&image.detectors[1], Whitened::of(image, 1, InstructionSet::detect()));
        let row = whitened.tiles(100.0, 40.0).unwrap();
        for index in [0, 77, 500] {
            let (mut sum, mut squares) = (Complex64::ZERO, 0.0);
            for ((frequency, strain), psd) in image.band.frequencies().zip(&data.strain).zip(&data.psd) {
                let weight = (1.0 - ((frequency - 100.0) / 40.0).powi(2)).max(0.0).powi(2);
                sum += strain * weight / (2.0 * psd).sqrt()
                    * Complex64::cis(TAU * frequency * (row.time(index) + 2.0));
                squares += weight * weight;
            }
            assert!((f64::from(row.energies[index]) - sum.norm_sqr() / squares).abs() < 1e-4);
        }
        let envelope = whitened.envelope();
        assert!((envelope.energies.iter().sum::<f32>() / envelope.energies.len() as f32 - 1.0).abs() < 0.05);
        assert!((envelope.bandwidth - 1004.25).abs() < 0.01);
    }
}
