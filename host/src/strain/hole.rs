//! The part of a detector's data that gates and wavelets leave out. See `docs/repair.md`.
//!
//! Any strain at all may lie there. Integrating over it takes a subspace out of the whitened data and out of every signal,
//! so each inner product `⟨a|b⟩` loses `⟨Pa|Pb⟩`, where `P` projects onto that subspace.

use std::f64::consts::TAU;

use lensfold_kernel::Band;
use num_complex::Complex64;
use rustfft::FftDirection;

use crate::data::{Excision, Hole, Wavelet};
use crate::runtime::fft::plan_of_data;

/// The gates' moments are at least this many to a cycle of the highest frequency.
const OVERSAMPLING: usize = 3;
/// Impulses between the moments are covered only if a gate has about this many. For that the moments may be up to eight
/// times closer, as long as a segment has no more than the second number.
const MOMENTS: [usize; 2] = [32, 1 << 20];
/// An impulse within a gate keeps less than this share of its squared SNR.
const TOLERANCE: f64 = 1e-12;
/// A wavelet's shape adds nothing to the basis if less than this share of it is new.
const NEW: f64 = 1e-8;
/// A wavelet's spectrum ends this many standard deviations from its middle.
const REACH: f64 = 7.0;

/// `Σ a b`, in an order that can be vectorised.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let count = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..count].as_chunks::<8>(), b[..count].as_chunks::<8>());
    let sums = a.iter().zip(b).fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|k| sums[k] + a[k] * b[k]));
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// The inner product of two whitened spectra.
pub(crate) fn inner(a: &[Complex64], b: &[Complex64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.re * b.re + a.im * b.im).sum()
}

impl Hole {
    /// For a detector's noise curve on a `band`.
    pub fn new(band: Band, psd: &[f64], excision: &Excision) -> Self {
        let shortest = excision.gates.iter().map(|[from, to]| to - from).fold(f64::INFINITY, f64::min);
        let (least, wanted) =
            (OVERSAMPLING * band.bins().end, MOMENTS[0] as f64 * band.duration() / shortest);
        let mut hole = Self {
            first_bin: band.bins().start,
            duration: band.duration(),
            gains: psd.iter().map(|psd| (4.0 / (band.duration() * psd)).sqrt()).collect(),
            nodes: Vec::new(),
            len: (wanted as usize).min(8 * least).min(MOMENTS[1]).max(least).next_power_of_two(),
            factor: Vec::new(),
            vectors: Vec::new(),
        };
        hole.add_gates(&excision.gates);
        excision.wavelets.iter().for_each(|wavelet| hole.add_wavelet(wavelet));
        hole
    }

    pub const fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.vectors.is_empty()
    }

    pub fn whiten(&self, strain: impl IntoIterator<Item = Complex64>) -> Vec<Complex64> {
        strain.into_iter().zip(&self.gains).map(|(strain, gain)| strain * gain).collect()
    }

    /// Undoes that. A frequency without weight gets no strain.
    pub fn colour(&self, white: impl IntoIterator<Item = Complex64>) -> Vec<Complex64> {
        let each = white.into_iter().zip(&self.gains);
        each.map(|(value, &gain)| if gain > 0.0 { value / gain } else { Complex64::ZERO }).collect()
    }

    /// The length of a whitened impulse.
    fn norm(&self) -> f64 {
        dot(&self.gains, &self.gains).sqrt()
    }

    /// The inner product of a whitened spectrum with a unit impulse at each moment.
    fn at_moments(&self, white: impl Iterator<Item = Complex64>) -> Vec<f64> {
        let (mut series, norm) = (vec![Complex64::ZERO; self.len], self.norm());
        for ((term, value), gain) in series[self.first_bin..].iter_mut().zip(white).zip(&self.gains) {
            *term = value * (gain / norm);
        }
        plan_of_data(self.len, FftDirection::Inverse).process(&mut series);
        series.iter().map(|value| value.re).collect()
    }

    /// Cholesky's method with pivots: each step takes the moment whose impulse is least like those before.
    fn add_gates(&mut self, gates: &[[f64; 2]]) {
        let place = |time: f64| (time / self.duration).clamp(0.0, 1.0) * self.len as f64;
        let each =
            gates.iter().flat_map(|gate| place(gate[0]).floor() as usize..=place(gate[1]).ceil() as usize);
        let mut moments = Vec::from_iter(each.map(|moment| moment % self.len));
        if moments.is_empty() {
            return;
        }
        moments.sort_unstable();
        moments.dedup();
        let norm = self.norm();
        let correlation = self.at_moments(self.gains.iter().map(|gain| Complex64::from(gain / norm)));
        // Each moment that is still open, with the share of its impulse that is new, and its row so far.
        let mut open = Vec::from_iter(moments.into_iter().map(|moment| (moment, 1.0, Vec::new())));
        while let Some(best) = (0..open.len()).max_by(|&a, &b| f64::total_cmp(&open[a].1, &open[b].1)) {
            let (node, left, mut row) = open.swap_remove(best);
            open.retain_mut(|(moment, share, own)| {
                let entry = (correlation[moment.abs_diff(node)] - dot(own, &row)) / left.sqrt();
                own.push(entry);
                *share -= entry * entry;
                *share > TOLERANCE
            });
            row.push(left.sqrt());
            self.nodes.push(node);
            self.factor.push(row);
        }
    }

    /// A wavelet's whitened spectrum where it is not zero: each place, its distance from the middle in standard
    /// deviations, and the value.
    pub fn spectrum(&self, wavelet: &Wavelet) -> impl Iterator<Item = (usize, f64, Complex64)> {
        let Wavelet { time, frequency, width } = *wavelet;
        let [first, last] = [-REACH, REACH].map(|side| {
            (((frequency + side * width) * self.duration) as usize)
                .saturating_sub(self.first_bin)
                .min(self.gains.len())
        });
        let step = Complex64::cis(-TAU * time / self.duration);
        (first..last).scan(
            Complex64::cis(-TAU * time * (self.first_bin + first) as f64 / self.duration),
            move |turn, place| {
                let x = ((self.first_bin + place) as f64 / self.duration - frequency) / width;
                let value = *turn * (self.gains[place] * (-0.5 * x * x).exp());
                *turn *= step;
                Some((place, x, value))
            },
        )
    }

    /// Leaves out a wavelet of any amplitude and phase. Its products with the first two powers of the frequency go too,
    /// since they are what a slightly different time, frequency or width would add.
    pub fn add_wavelet(&mut self, wavelet: &Wavelet) {
        for (power, factor) in (0..3).flat_map(|power| [(power, Complex64::ONE), (power, Complex64::I)]) {
            let mut shape = vec![Complex64::ZERO; self.gains.len()];
            self.spectrum(wavelet)
                .for_each(|(place, x, value)| shape[place] = value * factor * x.powi(power));
            // Rounding leaves a little of the basis in it, which the second time removes.
            let new = self.outside(&self.outside(&shape));
            let length = inner(&new, &new);
            if length > NEW * inner(&shape, &shape) {
                self.vectors.push(new.iter().map(|value| value / length.sqrt()).collect());
            }
        }
    }

    /// The coordinates of `P` times a whitened spectrum. For noise they are unit normal.
    pub fn coordinates(&self, white: &[Complex64]) -> Vec<f64> {
        let mut found = Vec::with_capacity(self.nodes.len() + self.vectors.len());
        if !self.nodes.is_empty() {
            let products = self.at_moments(white.iter().copied());
            for (&node, row) in self.nodes.iter().zip(&self.factor) {
                found.push((products[node] - dot(row, &found)) / row[found.len()]);
            }
        }
        found.extend(self.vectors.iter().map(|vector| inner(vector, white)));
        found
    }

    /// The whitened spectrum that has these `coordinates`.
    pub fn vector(&self, coordinates: &[f64]) -> Vec<Complex64> {
        let (of_gates, of_wavelets) = coordinates.split_at(self.nodes.len());
        let mut white = vec![Complex64::ZERO; self.gains.len()];
        if !self.nodes.is_empty() {
            let (mut left, mut series, norm) =
                (of_gates.to_vec(), vec![Complex64::ZERO; self.len], self.norm());
            for (place, (&node, row)) in self.nodes.iter().zip(&self.factor).enumerate().rev() {
                let height = left[place] / row[place];
                left.iter_mut().zip(row).for_each(|(left, entry)| *left -= height * entry);
                series[node] = (height / norm).into();
            }
            plan_of_data(self.len, FftDirection::Forward).process(&mut series);
            white = self.whiten(series.into_iter().skip(self.first_bin));
        }
        for (vector, coordinate) in self.vectors.iter().zip(of_wavelets) {
            white.iter_mut().zip(vector).for_each(|(sum, value)| *sum += value * coordinate);
        }
        white
    }

    /// `1 − P` times a whitened spectrum.
    pub fn outside(&self, white: &[Complex64]) -> Vec<Complex64> {
        white
            .iter()
            .zip(self.vector(&self.coordinates(white)))
            .map(|(whole, inside)| whole - inside)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand_distr::{Distribution, StandardNormal};

    use super::*;
    use crate::runtime::seeds::generator;

    fn hole(band: Band, excision: &Excision) -> Hole {
        let psd = |f: f64| {
            if (59.5..60.5).contains(&f) { f64::INFINITY } else { 1.0 + (40.0 / f).powi(8) + f / 200.0 }
        };
        Hole::new(band, &Vec::from_iter(band.frequencies().map(psd)), excision)
    }

    fn noise(seed: u64, count: usize) -> Vec<Complex64> {
        let rng = &mut generator(seed, "hole");
        (0..count).map(|_| Complex64::new(StandardNormal.sample(rng), StandardNormal.sample(rng))).collect()
    }

    fn impulse(hole: &Hole, band: Band, time: f64) -> Vec<Complex64> {
        hole.whiten(band.frequencies().map(|frequency| Complex64::cis(-TAU * frequency * time)))
    }

    /// The plain twin makes the impulses orthonormal one by one, on all frequencies.
    #[test]
    fn a_gate_takes_what_gram_and_schmidt_find_in_its_impulses() {
        let band = Band::new(2.0, 20.0, 256.0).unwrap();
        let hole = hole(band, &Excision { gates: vec![[0.7, 0.8], [1.3, 1.32]], wavelets: Vec::new() });
        let mut basis: Vec<Vec<Complex64>> = Vec::new();
        for &node in &hole.nodes {
            let mut vector = impulse(&hole, band, 2.0 * node as f64 / hole.len as f64);
            for earlier in basis.iter().chain(&basis) {
                let along = inner(earlier, &vector);
                vector.iter_mut().zip(earlier).for_each(|(value, part)| *value -= part * along);
            }
            let length = inner(&vector, &vector).sqrt();
            basis.push(vector.iter().map(|value| value / length).collect());
        }
        let data = noise(1, band.bins().len());
        for (fast, vector) in hole.coordinates(&data).into_iter().zip(&basis) {
            assert!((fast - inner(vector, &data)).abs() < 0.02, "{fast}");
        }
        // There are two for each second and Hz, and a few for each edge.
        assert!((57..100).contains(&basis.len()), "{}", basis.len());
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 24, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn nothing_within_a_gate_or_a_wavelet_is_left_and_the_rest_is_orthogonal(
            (start, length, share) in (0.1..1.5, 0.001..0.3, 0.0..=1.0),
            (time, frequency, width, seed) in (0.0..2.0, 20.0..300.0, 2.0..80.0, 0..1000u64),
        ) {
            let (band, wavelet) = (Band::new(2.0, 20.0, 300.0).unwrap(), Wavelet { time, frequency, width });
            let hole = hole(band, &Excision { gates: vec![[start, start + length]], wavelets: vec![wavelet] });
            let gaussian = |f: f64| Complex64::cis(1.0 - TAU * f * time) * (-0.5 * ((f - frequency) / width).powi(2)).exp();
            for inside in [impulse(&hole, band, start + share * length), hole.whiten(band.frequencies().map(gaussian))] {
                let left = hole.outside(&inside);
                prop_assert!(inner(&left, &left) < 1e-7 * inner(&inside, &inside));
            }
            let data = hole.whiten(hole.colour(noise(seed, band.bins().len())));
            let (left, taken) = (hole.outside(&data), hole.coordinates(&data));
            prop_assert!((inner(&data, &data) - inner(&left, &left) - dot(&taken, &taken)).abs() < 0.05);
        }
    }
}
