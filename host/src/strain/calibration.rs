//! A likelihood integrated over one detector's errors of calibration, and data that mimic it. See `docs/calibration.md`.

use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::{Band, InstructionSet, Observation};
use num_complex::Complex64;
use rand_core::Rng;

use super::chirps::{self, Bank};
use super::spline::{Spline, factor, factors, position};
use super::whitened::Whitened;
use crate::data::{Calibration, Image, Spectra};

/// The factor is taken to be linear between points that are this many to each gap of the nodes. That is off by a hundredth of the
/// errors themselves.
const POINTS: usize = 8;
/// The search for the peak ends at a step that gains less than this in the log, or after so many.
const SETTLED: f64 = 1e-5;
const MOST_STEPS: usize = 60;
/// The chirp masses, in solar masses, among which a signal's size is sought, and how many seconds beyond the prior's times.
const CHIRP_MASSES: [f64; 2] = [4.0, 200.0];
const TIMING: f64 = 0.06;
/// What noise adds to the squared SNR of the best chirp, in one detector.
const FITTED: f64 = 4.0;

/// The integral for one detector.
pub(super) struct Integral {
    nodes: usize,
    /// For each point: the means of δA and δφ. Then what a standard deviation of each node adds to δA, and to δφ.
    means: Vec<[f64; 2]>,
    slopes: Vec<f64>,
    /// For each frequency: the point below it, its share of the way to the next, and `4Δf/S`.
    bins: Vec<(usize, f64, f64)>,
}

/// One point's parts of `⟨d|h⟩` and `⟨h|h⟩`.
type Sums = (Complex64, f64);

impl Integral {
    pub fn new(calibration: &Calibration, band: Band, psd: &[f64]) -> Self {
        let (nodes, priors) = (calibration.nodes(), &calibration.priors);
        let (last, mean) = (POINTS * (nodes - 1), calibration.errors(|| 0.0).errors.map(Spline::new));
        let positions = (0..=last).map(|point| point as f64 / POINTS as f64);
        let of_node = |(node, &[_, deviation]): (usize, &[f64; 2])| {
            Spline::new((0..nodes).map(|other| if other == node { deviation } else { 0.0 }).collect())
        };
        let splines = Vec::from_iter(priors.iter().flat_map(|priors| priors.iter().enumerate().map(of_node)));
        let bins = band.frequencies().zip(psd).map(|(frequency, psd)| {
            let place = POINTS as f64 * position(frequency, calibration.band, nodes);
            let point = (place as usize).min(last - 1);
            (point, place - point as f64, 4.0 / (band.duration() * psd))
        });
        Self {
            nodes,
            means: positions.clone().map(|at| mean.each_ref().map(|spline| spline.at(at))).collect(),
            slopes: positions.flat_map(|at| splines.iter().map(move |spline| spline.at(at))).collect(),
            bins: bins.collect(),
        }
    }

    /// The log of the mean likelihood of a `signal` for some `data`, over its likelihood without any error. The integrand is so
    /// nearly Gaussian that Laplace's method serves.
    pub fn ln_gain(&self, data: &[Complex64], signal: &[Complex64]) -> f64 {
        let sums = self.sums(data, signal);
        let mut offsets = vec![0.0; 2 * self.nodes];
        let (mut value, mut gradient) = self.ln_integrand(&sums, &offsets);
        let (curvature, mut length) = (self.curvature(&sums, &offsets), 1.0);
        for _ in 0..MOST_STEPS {
            let step = curvature.solve(&gradient);
            if length * dot(&step, &gradient) < 2.0 * SETTLED {
                break;
            }
            let next = Vec::from_iter(offsets.iter().zip(step).map(|(offset, step)| offset + length * step));
            match self.ln_integrand(&sums, &next) {
                (higher, slope) if higher > value => (offsets, value, gradient) = (next, higher, slope),
                _ => length *= 0.5,
            }
        }
        value - self.curvature(&sums, &offsets).ln_root_determinant()
    }

    fn sums(&self, data: &[Complex64], signal: &[Complex64]) -> Vec<Sums> {
        let mut sums = vec![(Complex64::ZERO, 0.0); self.means.len()];
        let end = signal.iter().rposition(|value| *value != Complex64::ZERO).map_or(0, |last| last + 1);
        let mut values = data.iter().zip(signal);
        for bins in self.bins[..end].chunk_by(|a, b| a.0 == b.0) {
            let [mut whole, mut upper] = [(Complex64::ZERO, 0.0); 2];
            for (&(_, share, weight), (data, signal)) in bins.iter().zip(&mut values) {
                let (product, power) = (data * signal.conj() * weight, signal.norm_sqr() * weight);
                (whole, upper) = (
                    (whole.0 + product, whole.1 + power),
                    (upper.0 + product * share, upper.1 + power * share),
                );
            }
            let point = bins[0].0;
            sums[point] = (sums[point].0 + whole.0 - upper.0, sums[point].1 + whole.1 - upper.1);
            sums[point + 1] = upper;
        }
        sums
    }

    /// For each point that has any signal, where the nodes are some `offsets` from their means: its sums, its slopes and `[δA, δφ]`.
    fn points<'s>(
        &'s self,
        sums: &'s [Sums],
        offsets: &'s [f64],
    ) -> impl Iterator<Item = (Sums, [&'s [f64]; 2], [f64; 2])> {
        let each = sums.iter().zip(self.slopes.chunks_exact(2 * self.nodes)).zip(&self.means);
        each.filter(|((sums, _), _)| sums.1 > 0.0).map(|((&sums, slopes), means)| {
            let (slopes, offsets): ([_; 2], [_; 2]) =
                (slopes.split_at(self.nodes).into(), offsets.split_at(self.nodes).into());
            (sums, slopes, [0, 1].map(|kind| means[kind] + dot(slopes[kind], offsets[kind])))
        })
    }

    /// The log of the likelihood's gain and of the prior at some `offsets`, and its gradient.
    fn ln_integrand(&self, sums: &[Sums], offsets: &[f64]) -> (f64, Vec<f64>) {
        let (mut value, mut gradient) =
            (-0.5 * dot(offsets, offsets), Vec::from_iter(offsets.iter().map(|it| -it)));
        for ((product, power), slopes, [amplitude, phase]) in self.points(sums, offsets) {
            let (gain, turned) = (1.0 + amplitude, product * factor([0.0, -phase]));
            value += gain * turned.re - product.re - 0.5 * power * (gain * gain - 1.0);
            let pulls = [turned.re - power * gain, gain * turned.im * turning(phase)];
            for ((gradient, slopes), pull) in gradient.chunks_exact_mut(self.nodes).zip(slopes).zip(pulls) {
                add(gradient, pull, slopes);
            }
        }
        (value, gradient)
    }

    /// Its second derivatives, negated. Far from a fit those can have either sign, and their mean over the noise takes their place.
    fn curvature(&self, sums: &[Sums], offsets: &[f64]) -> Cholesky {
        let of = |is_exact: bool| {
            let (nodes, width) = (self.nodes, 2 * self.nodes);
            let mut matrix =
                Vec::from_iter((0..width * width).map(|place| f64::from(place % (width + 1) == 0)));
            for ((product, power), slopes, [amplitude, phase]) in self.points(sums, offsets) {
                let (gain, rate) = (1.0 + amplitude, turning(phase));
                let turned = if is_exact { product * factor([0.0, -phase]) } else { (gain * power).into() };
                let of_phase = gain * rate * rate * (turned.re + 0.5 * phase * turned.im);
                let (upper, lower) = matrix.split_at_mut(nodes * width);
                for (node, (upper, lower)) in
                    upper.chunks_exact_mut(width).zip(lower.chunks_exact_mut(width)).enumerate()
                {
                    add(&mut upper[..=node], power * slopes[0][node], slopes[0]);
                    add(&mut lower[..nodes], -turned.im * rate * slopes[1][node], slopes[0]);
                    add(&mut lower[nodes..=nodes + node], of_phase * slopes[1][node], slopes[1]);
                }
            }
            Cholesky::new(matrix, width)
        };
        Some(of(true)).filter(|exact| exact.ln_root_determinant().is_finite()).unwrap_or_else(|| of(false))
    }
}

/// The derivative of the factor's angle by δφ.
fn turning(phase: f64) -> f64 {
    (1.0 + 0.25 * phase * phase).recip()
}

fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

fn add(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

/// The lower factor of a symmetric matrix, by rows of some width. It is not finite unless that is positive definite.
struct Cholesky(Vec<f64>, usize);

impl Cholesky {
    fn new(mut rows: Vec<f64>, width: usize) -> Self {
        for (row, column) in (0..width).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let left =
                rows[row * width + column] - dot(&rows[row * width..][..column], &rows[column * width..]);
            rows[row * width + column] =
                if column == row { left.sqrt() } else { left / rows[column * (width + 1)] };
        }
        Self(rows, width)
    }

    fn ln_root_determinant(&self) -> f64 {
        self.0.iter().step_by(self.1 + 1).map(|value| value.ln()).sum()
    }

    fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut values = right.to_vec();
        for (place, row) in self.0.chunks_exact(self.1).enumerate() {
            values[place] = (values[place] - dot(&row[..place], &values)) / row[place];
        }
        for (place, row) in self.0.chunks_exact(self.1).enumerate().rev() {
            let value = values[place] / row[place];
            values[place] = value;
            add(&mut values[..place], -value, row);
        }
        values
    }
}

/// Gives an image's `signals` errors that are drawn from its priors.
pub(crate) fn miscalibrate(image: &Image, signals: &mut [Vec<Complex64>], rng: &mut impl Rng) {
    for (data, signal) in image.detectors.iter().zip(signals) {
        if let Some(own) = image.calibrations.get(&data.name) {
            let errors = own.draw(rng);
            signal
                .iter_mut()
                .zip(factors(&errors, own.band, image.band.frequencies()))
                .for_each(|(h, factor)| *h *= factor);
        }
    }
}

/// Data without errors of calibration, whose posterior is nearly that of an image with them. They are made from its `tabulated` data.
///
/// The mean error is divided out. The rest changes a signal by σ·h in each gap Δ of the log of the frequency. To a slow change of
/// the template, that is noise with a PSD of `4 Δ f σ² |h|²`. The best chirp within the `priors` tells h well enough for that.
pub(crate) fn stand_ins(
    image: &Image,
    tabulated: &Observation,
    priors: &Priors,
    instructions: InstructionSet,
) -> Vec<Spectra> {
    let signals = rough_signals(image, priors, instructions).unwrap_or_default();
    let each =
        image.detectors.iter().zip(tabulated.channels()).enumerate().map(|(place, (data, channel))| {
            let (mut strain, mut psd) = (channel.strain.to_vec(), channel.psd.to_vec());
            let Some(own) = image.calibrations.get(&data.name) else { return (strain, psd) };
            let (gap, nodes) = ((own.frequency(1) / own.frequency(0)).ln(), own.nodes());
            let variances =
                (0..nodes).map(|node| own.priors.iter().map(|it| 0.5 * it[node][1].powi(2)).sum());
            let variances = Spline::new(variances.collect());
            for ((psd, frequency), power) in
                psd.iter_mut().zip(image.band.frequencies()).zip(signals.get(place).into_iter().flatten())
            {
                *psd += 4.0
                    * gap
                    * frequency
                    * variances.at(position(frequency, own.band, nodes)).max(0.0)
                    * power;
            }
            let mean = own.errors(|| 0.0);
            for ((strain, psd), mean) in
                strain.iter_mut().zip(&mut psd).zip(factors(&mean, own.band, image.band.frequencies()))
            {
                (*strain, *psd) = (*strain / mean, *psd / mean.norm_sqr());
            }
            (strain, psd)
        });
    each.collect()
}

/// For each detector, `|h|²` of the best chirp within the `priors`. `None` if there is none.
fn rough_signals(image: &Image, priors: &Priors, instructions: InstructionSet) -> Option<Vec<Vec<f64>>> {
    let ([lightest, heaviest], [earliest, latest]) =
        (priors[Parameter::ChirpMass].bounds(), priors[Parameter::GeocentTime].bounds());
    let bank = Bank {
        chirp_masses: [lightest.clamp(CHIRP_MASSES[0], CHIRP_MASSES[1]), heaviest.min(CHIRP_MASSES[1])],
        tracks: 1,
    };
    let white =
        Vec::from_iter((0..image.detectors.len()).map(|place| Whitened::of(image, place, instructions)));
    let chirps = chirps::search(&white, bank).ok()?;
    let on_time = chirps.iter().filter(|chirp| (earliest - TIMING..=latest + TIMING).contains(&chirp.time));
    let best = on_time.max_by(|a, b| a.power().total_cmp(&b.power()))?;
    let shape = best.spectrum(image.band, instructions).ok()?;
    let each = image.detectors.iter().zip(&best.powers).map(|(data, power)| {
        let own: f64 =
            shape.iter().zip(&data.psd).map(|(power, psd)| 4.0 * power / (image.band.duration() * psd)).sum();
        let scale = if own > 0.0 { (power - FITTED).max(0.0) / own } else { 0.0 };
        shape.iter().map(|power| scale * power).collect()
    });
    Some(each.collect())
}

#[cfg(test)]
mod tests {
    use rand_distr::{Distribution, StandardNormal};

    use super::*;
    use crate::data::mean_and_error;
    use crate::runtime::seeds::generator;

    /// The plain twin draws the errors from their priors, and sums every frequency.
    #[test]
    fn the_integral_is_the_mean_over_the_priors() {
        let (band, rng) = (Band::new(1.0, 20.0, 260.0).unwrap(), &mut generator(1, "calibration"));
        let psd = vec![4.0; band.bins().len()];
        for (snr, [mean, deviation], nodes) in
            [(25.0, [0.02, 0.03], 10), (15.0, [-0.05, 0.1], 10), (7.0, [0.0, 0.3], 5)]
        {
            let own = Calibration::new(
                [20.0, 260.0],
                vec![[mean, deviation]; nodes],
                vec![[-mean, deviation]; nodes],
            )
            .unwrap();
            let size = snr / band.frequencies().map(f64::recip).sum::<f64>().sqrt();
            let signal =
                Vec::from_iter(band.frequencies().map(|f| Complex64::from_polar(size / f.sqrt(), 900.0 / f)));
            let mut noise = || Complex64::new(StandardNormal.sample(rng), StandardNormal.sample(rng));
            let data = Vec::from_iter(signal.iter().map(|h| h + noise()));
            let gains = (0..40_000).map(|_| {
                let errors = own.draw(rng);
                let each = data.iter().zip(&signal).zip(factors(&errors, own.band, band.frequencies()));
                each.map(|((d, h), factor)| 0.5 * ((d - h).norm_sqr() - (d - h * factor).norm_sqr()))
                    .sum::<f64>()
                    .exp()
            });
            let (plain, error) = mean_and_error(&Vec::from_iter(gains));
            let found = Integral::new(&own, band, &psd).ln_gain(&data, &signal);
            assert!(
                error < 0.04 * plain && (found - plain.ln()).abs() < 0.03 + 3.0 * error / plain,
                "{found} for {plain} ± {error}"
            );
        }
    }
}
