//! A quick matched-filter search for mergers in one stretch of data.
//!
//! It has a bank of IMRPhenomD templates, and adds the detectors' squared SNRs at nearly the same time. Two things
//! keep glitches down. A template's SNR must come evenly from across the band (Allen 2005, arXiv:gr-qc/0405045), and
//! one detector cannot carry a candidate by itself.

use std::f64::consts::{PI, TAU};

use bumpalo::Bump;
use lensfold_kernel::waveform::{FrequencyGrid, ImrPhenomD, Polarizations, WaveformModel};
use lensfold_kernel::{Band, Binary, InstructionSet};
use num_complex::{Complex32, Complex64};

use super::whitened::Whitened;
use crate::data::Result;
use crate::runtime::{arena, fft};

/// The filter ends here, in Hz. Above it no merger has more than a few percent of its SNR.
const HIGHEST: f64 = 400.0;
/// The mismatch half way between two templates of one mass ratio and spin.
const MISMATCH: f64 = 0.04;
/// Peaks are sought in blocks of this many seconds, and count as one signal's within so many blocks in a row. Wherever
/// the first peak lies in its block, that leaves 31 ms: light takes 27 ms from Hanford to Virgo.
const BLOCK: f64 = 1.0 / 128.0;
const COINCIDENT: usize = 5;
/// A template gives its best few candidates that are this many seconds apart, so that a glitch cannot hide a signal.
const CANDIDATES: usize = 4;
const APART: f64 = 0.5;
/// The parts of the band in the χ² test, and the share of a signal's squared SNR that may miss its template there.
const PARTS: usize = 8;
const UNMATCHED: f64 = 0.04;
/// A squared SNR below this is what noise gives, and is not tested.
const TESTED: f64 = 25.0;
/// A usual search has 4 s of data from 20 Hz. That takes so many chirp masses above this one, in solar masses.
const USUAL_SECONDS: f64 = 4.0;
const USUAL_MASSES: (f64, f64) = (133.0, 8.0);
/// The loudest chirp of noise rises by this much in squared SNR for each factor e in the trials.
const PER_TRIALS: f64 = 2.2;
/// The distance of the templates, in Mpc.
const DISTANCE: f64 = 1000.0;

/// The mass ratio and the aligned spin of each line of templates. The first few are the most useful.
const TRACKS: [[f64; 2]; 8] =
    [[0.8, 0.0], [0.8, 0.4], [0.8, -0.4], [0.3, 0.1], [0.8, 0.2], [0.8, -0.2], [0.8, 0.7], [0.3, 0.45]];

/// The templates to try.
#[derive(Clone, Copy)]
pub(crate) struct Bank {
    /// In solar masses.
    pub chirp_masses: [f64; 2],
    /// How many combinations of mass ratio and spin, from 1 to 8.
    pub tracks: usize,
}

/// One template at one time.
#[derive(Clone, Debug)]
pub(crate) struct Chirp {
    pub chirp_mass: f64,
    /// Of the merger in the loudest detector, in seconds from the trigger.
    pub time: f64,
    /// The squared SNR in each detector.
    pub powers: Vec<f64>,
    /// Their sum, less what fails the χ² test.
    pub tested_power: f64,
    /// The same, less most of what the loudest detector has beyond the others. Candidates are ranked by it.
    pub merit: f64,
    /// The furthest that the source can be, in Mpc: face-on and above the loudest detector.
    pub distance: f64,
    /// What its search had to exceed.
    threshold: f64,
}

impl Chirp {
    pub fn power(&self) -> f64 {
        self.powers.iter().sum()
    }

    /// Roughly its `|h|²` across a `band`, up to a factor.
    pub fn spectrum(&self, band: Band, instructions: InstructionSet) -> Result<Vec<f64>> {
        let (count, memory) = (band.bins().len(), Bump::new());
        let mut arena = arena(&memory, FrequencyGrid::size(count) + Polarizations::size(count));
        let grid = FrequencyGrid::new(band.frequencies(), instructions, &mut arena)?;
        let (chirp_mass, mass_ratio, mut signal) =
            (self.chirp_mass, TRACKS[0][0], Polarizations::new(count, &mut arena)?);
        let binary = Binary { chirp_mass, mass_ratio, luminosity_distance: DISTANCE, ..Binary::default() };
        ImrPhenomD::new(50.0)?.polarizations(&binary, &grid, &mut signal)?;
        Ok(signal.iter().map(|[plus, _]| plus.norm_sqr()).collect())
    }

    /// Whether it stands out. In Gaussian noise some template does so about once in 500 searches.
    pub fn is_clear(&self) -> bool {
        self.tested_power > self.threshold
    }

    /// The same at that rate in so many `searches` together.
    pub fn is_clear_among(&self, searches: f64) -> bool {
        self.tested_power > self.threshold + PER_TRIALS * searches.ln()
    }

    /// The place of the detector in which it is loudest, and its squared SNR in all the others.
    pub fn loudest(&self) -> (usize, f64) {
        let place =
            (0..self.powers.len()).max_by(|&a, &b| self.powers[a].total_cmp(&self.powers[b])).unwrap_or(0);
        (place, self.power() - self.powers[place])
    }
}

/// The one of the highest merit.
pub(crate) fn best<'c>(chirps: impl IntoIterator<Item = &'c Chirp>) -> Option<&'c Chirp> {
    chirps.into_iter().max_by(|a, b| a.merit.total_cmp(&b.merit))
}

/// Each template's best candidates in some detectors' data, which have one band and one start.
pub(crate) fn search(detectors: &[Whitened], bank: Bank) -> Result<Vec<Chirp>> {
    let band = detectors[0].band;
    let count = detectors[0].between([0.0, HIGHEST.max(2.0 * detectors[0].frequency(0))]).len();
    let (memory, model) = (Bump::new(), ImrPhenomD::new(50.0)?);
    let mut arena = arena(&memory, FrequencyGrid::size(count) + Polarizations::size(count));
    let grid = FrequencyGrid::new(band.frequencies().take(count), detectors[0].instructions, &mut arena)?;
    let mut polarizations = Polarizations::new(count, &mut arena)?;
    let len = (2 * count).max((band.duration() / BLOCK) as usize).next_power_of_two();
    let mut filters: Vec<_> = detectors.iter().map(|data| Filter::new(data, len)).collect();

    let mut chirps = Vec::new();
    let masses: Vec<f64> = chirp_masses(detectors, count, bank.chirp_masses).collect();
    let threshold = threshold(detectors.len(), band.duration(), &masses);
    for chirp_mass in masses {
        for &[mass_ratio, spin] in TRACKS.iter().take(bank.tracks) {
            let (a_1, tilt_1) = (spin.abs(), if spin < 0.0 { PI } else { 0.0 });
            let shape =
                Binary { chirp_mass, mass_ratio, a_1, tilt_1, a_2: a_1, tilt_2: tilt_1, ..Binary::default() };
            model.polarizations(
                &Binary { luminosity_distance: DISTANCE, ..shape },
                &grid,
                &mut polarizations,
            )?;
            let template: Vec<_> = polarizations.iter().map(|[plus, _]| plus).collect();
            filters.iter_mut().for_each(|filter| filter.apply(&template));
            chirps.extend(candidates(&filters, chirp_mass, threshold));
        }
    }
    Ok(chirps)
}

/// The squared SNR that noise seldom reaches in so many `detectors` and `seconds`, with templates at these `masses`.
///
/// Each detector adds two degrees of freedom, and a choice of its own time. A longer segment has more independent
/// trials, and so has a band that starts lower, since its templates lie closer.
fn threshold(detectors: usize, seconds: f64, masses: &[f64]) -> f64 {
    let of_detectors = 7.0 * detectors as f64 + 2.5 * detectors.saturating_sub(3) as f64;
    let closeness = masses.iter().filter(|&&mass| mass > USUAL_MASSES.1).count() as f64 / USUAL_MASSES.0;
    41.0 + of_detectors + PER_TRIALS * ((seconds / USUAL_SECONDS).max(1.0) * closeness.max(1.0)).ln()
}

/// Chirp masses that cover a range. Their spacing follows from the part of the leading phase that no shift of time or
/// phase can absorb, over the first `count` frequencies.
fn chirp_masses(
    detectors: &[Whitened],
    count: usize,
    [lightest, heaviest]: [f64; 2],
) -> impl Iterator<Item = f64> {
    let terms = (0..count).map(|place| {
        let frequency = detectors[0].frequency(place);
        let weight =
            frequency.powf(-7.0 / 3.0) * detectors.iter().map(|data| data.gains[place].powi(2)).sum::<f64>();
        // The phase of one solar mass is 6/5 π f τ(f), and its derivative by ln(chirp mass) is 5/3 of that.
        (
            weight,
            [
                frequency,
                TAU * frequency * Binary { chirp_mass: 1.0, ..Binary::default() }.chirp_time(frequency),
            ],
        )
    });
    let terms: Vec<_> = terms.collect();
    let total: f64 = terms.iter().map(|(weight, _)| weight).sum();
    let mean = |value: &dyn Fn([f64; 2]) -> f64| {
        terms.iter().map(|&(weight, term)| weight * value(term)).sum::<f64>() / total
    };
    let covariance =
        |a: usize, b: usize| mean(&|term| term[a] * term[b]) - mean(&|term| term[a]) * mean(&|term| term[b]);
    let spread = (covariance(1, 1) - covariance(0, 1).powi(2) / covariance(0, 0)).sqrt();
    // The bounds keep the bank dense for heavy sources, and finite for a band that starts very low.
    let step =
        move |mass: f64| ((8.0 * MISMATCH).sqrt() * mass.powf(5.0 / 3.0) / spread).min(0.1).max(1e-4 * mass);
    std::iter::successors(Some(lightest), move |&mass| Some(mass * (1.0 + step(mass))))
        .take_while(move |&mass| mass <= heaviest)
}

/// One detector's matched filter, for one template after another.
struct Filter<'w> {
    data: &'w Whitened,
    /// The whitened template.
    template: Vec<Complex32>,
    norm: f64,
    series: Vec<Complex32>,
    /// For each block of time, the highest squared SNR.
    peaks: Vec<f32>,
    /// The samples in a block.
    block: usize,
}

impl<'w> Filter<'w> {
    fn new(data: &'w Whitened, len: usize) -> Self {
        let block = ((BLOCK / data.band.duration() * len as f64).round() as usize).max(1);
        Self {
            data,
            template: Vec::new(),
            norm: 0.0,
            series: vec![Complex32::ZERO; len],
            peaks: Vec::new(),
            block,
        }
    }

    /// What turns the filter's squared output into a squared SNR.
    fn scale(&self) -> f64 {
        if self.norm > 0.0 { 2.0 / (self.norm * self.data.variance) } else { 0.0 }
    }

    fn apply(&mut self, template: &[Complex64]) {
        let white = template
            .iter()
            .zip(&self.data.gains)
            .map(|(h, gain)| Complex32::new((h.re * gain) as f32, (h.im * gain) as f32));
        self.template.clear();
        self.template.extend(white);
        self.norm = self.template.iter().map(Complex32::norm_sqr).sum::<f32>().into();
        self.series[self.template.len()..].fill(Complex32::ZERO);
        let products =
            self.data.values.iter().zip(&self.template).map(|(data, template)| data.conj() * template);
        self.series.iter_mut().zip(products).for_each(|(term, product)| *term = product);
        fft::forward(self.data.instructions, &mut self.series);
        let scale = self.scale() as f32;
        let highest = |block: &[Complex32]| block.iter().map(Complex32::norm_sqr).fold(0.0, larger);
        self.peaks.clear();
        self.peaks.extend(self.series.chunks(self.block).map(|block| scale * highest(block)));
    }

    /// The sample of the peak in the coincident blocks from this one on, and its squared SNR.
    fn peak(&self, block: usize) -> (usize, f64) {
        let samples = block * self.block..((block + COINCIDENT) * self.block).min(self.series.len());
        let each = samples.map(|sample| (sample, self.scale() * f64::from(self.series[sample].norm_sqr())));
        each.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// The squared SNR at a sample, lowered if the parts of the band do not share it evenly (Babak et al. 2013,
    /// arXiv:1208.3491).
    fn tested(&self, (sample, power): (usize, f64)) -> f64 {
        if power < TESTED {
            return power;
        }
        let turn = Complex64::cis(-TAU * sample as f64 / self.series.len() as f64);
        let (mut parts, mut phasor, mut reached) = ([Complex64::ZERO; PARTS], Complex64::ONE, 0.0);
        for (data, template) in self.data.values.iter().zip(&self.template) {
            let product = data.conj() * template;
            parts[((reached / self.norm * PARTS as f64) as usize).min(PARTS - 1)] +=
                Complex64::new(product.re.into(), product.im.into()) * phasor;
            (phasor, reached) = (phasor * turn, reached + f64::from(template.norm_sqr()));
        }
        let chi_squared =
            self.scale() * PARTS as f64 * parts.iter().map(Complex64::norm_sqr).sum::<f64>() - power;
        let reduced = chi_squared / (2.0 * (PARTS - 1) as f64 + UNMATCHED * power);
        power / (0.5 + 0.5 * reduced.max(1.0).powi(3)).cbrt()
    }
}

/// `f32::max` without its care for NaN, which keeps a loop from being vectorised.
fn larger(a: f32, b: f32) -> f32 {
    if b > a { b } else { a }
}

/// The best candidates of the template that the `filters` hold.
fn candidates(filters: &[Filter], chirp_mass: f64, threshold: f64) -> Vec<Chirp> {
    let first = &filters[0];
    let step = first.data.band.duration() / first.series.len() as f64;
    let mut sums = vec![0.0; first.peaks.windows(COINCIDENT).len()];
    for filter in filters {
        for (sum, peaks) in sums.iter_mut().zip(filter.peaks.windows(COINCIDENT)) {
            *sum += peaks.iter().copied().fold(0.0, larger);
        }
    }
    let starts = sums.len();
    let candidate = |_| {
        let block = (0..sums.len())
            .max_by(|&a, &b| sums[a].total_cmp(&sums[b]))
            .filter(|&block| sums[block] > 0.0)?;
        let reach = (APART / (step * first.block as f64)) as usize;
        sums[block.saturating_sub(reach)..(block + reach).min(starts)].fill(0.0);
        let peaks: Vec<_> = filters.iter().map(|filter| filter.peak(block)).collect();
        let tested: Vec<_> = filters.iter().zip(&peaks).map(|(filter, &peak)| filter.tested(peak)).collect();
        let (tested_power, highest) =
            (tested.iter().sum::<f64>(), tested.iter().copied().fold(0.0, f64::max));
        // Two detectors seldom differ by more than this for one signal.
        let excess = if filters.len() > 1 { highest - (3.0 * (tested_power - highest) + 20.0) } else { 0.0 };
        let (filter, &(sample, power)) = filters.iter().zip(&peaks).max_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
        Some(Chirp {
            chirp_mass,
            time: sample as f64 * step - first.data.lead,
            powers: peaks.iter().map(|&(_, power)| power).collect(),
            tested_power,
            merit: tested_power - excess.max(0.0) + excess.max(0.0).ln_1p(),
            distance: DISTANCE * (4.0 * filter.norm / (first.data.band.duration() * power)).sqrt(),
            threshold,
        })
    };
    (0..CANDIDATES).map_while(candidate).collect()
}

#[cfg(test)]
mod tests {
    use lensfold_kernel::InstructionSet;

    use super::*;
    use crate::strain::full_likelihood::with_full_likelihood;
    use crate::{Approximant, Injection};

    /// Without noise, the full likelihood's ⟨h|h⟩ is the most that a filter can find.
    #[test]
    fn the_search_finds_a_signals_time_mass_and_snr() {
        for chirp_mass in [6.0, 13.0, 28.0, 70.0] {
            let mut injection = Injection::paper_pair().unwrap();
            (injection.zero_noise, injection.waveform.approximant) = (true, Approximant::ImrPhenomD);
            let source = &mut injection.events[0].source;
            (source.binary.chirp_mass, source.time_offset) = (chirp_mass, 0.7);
            let (source, image) = (*source, &injection.simulate().unwrap().images[0]);
            let whole = with_full_likelihood(image, &injection.waveform, InstructionSet::detect(), |full| {
                Ok(full.overlap(&source)?.template)
            })
            .unwrap();
            let detectors: Vec<_> =
                (0..3).map(|place| Whitened::of(image, place, InstructionSet::detect())).collect();
            let found = search(&detectors, Bank { chirp_masses: [5.0, 200.0], tracks: 8 }).unwrap();
            let best = best(&found).unwrap();
            assert!((0.8..1.001).contains(&(best.power() / whole)), "{best:?} of {whole}");
            assert!(
                (best.time - 0.7).abs() < 0.05 && (best.chirp_mass / chirp_mass).ln().abs() < 0.2,
                "{best:?}"
            );
        }
    }

    /// The loudest chirp of noise grows with the segment. Its distance from the threshold must not shrink.
    #[test]
    fn noise_comes_no_nearer_to_the_threshold_in_a_longer_segment() {
        let mean_excess = |shortest: f64, draws: u32| {
            let excess = |seed: u32| {
                let mut injection = Injection::paper_pair().unwrap();
                (injection.seed, injection.shortest) = (seed.into(), shortest);
                (injection.waveform.maximum_frequency, injection.waveform.approximant) =
                    (200.0, Approximant::ImrPhenomD);
                injection.events[0].source.binary.luminosity_distance = 1e9;
                let image = injection.image(&injection.events[0]).unwrap();
                let found = search(
                    &[0, 1].map(|place| Whitened::of(&image, place, InstructionSet::detect())),
                    Bank { chirp_masses: [15.0, 200.0], tracks: 1 },
                );
                found
                    .unwrap()
                    .iter()
                    .map(|chirp| chirp.tested_power - chirp.threshold)
                    .fold(f64::MIN, f64::max)
            };
            (0..draws).map(excess).sum::<f64>() / f64::from(draws)
        };
        let (short, long) = (mean_excess(4.0, 60), mean_excess(64.0, 20));
        assert!((long - short).abs() < 2.5, "{short} and {long}");
    }

    /// Some of these directions lie near the line from America to Italy, where the delay is longest.
    #[test]
    fn a_signal_is_found_in_every_detector_whenever_it_arrives() {
        for right_ascension in (0..12).map(|step| TAU * f64::from(step) / 12.0) {
            let powers = [0.0, 0.004, 0.008, 0.012].map(|offset| {
                let mut injection = Injection::paper_pair().unwrap();
                injection.zero_noise = true;
                let source = &mut injection.events[0].source;
                (source.ra, source.dec, source.time_offset) = (right_ascension, 0.0, offset);
                let image = &injection.simulate().unwrap().images[0];
                let detectors: Vec<_> =
                    (0..3).map(|place| Whitened::of(image, place, InstructionSet::detect())).collect();
                let found = search(&detectors, Bank { chirp_masses: [27.0, 27.0], tracks: 1 }).unwrap();
                best(&found).unwrap().powers.clone()
            });
            for (power, first) in powers.iter().flat_map(|each| each.iter().zip(&powers[0])) {
                assert!((power / first - 1.0).abs() < 0.1, "{powers:?} at {right_ascension}");
            }
        }
    }
}
