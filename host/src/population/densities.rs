//! The densities of the masses and spins: in one population of mergers, or on average in several.

use std::f64::consts::{FRAC_PI_2, TAU};

use lensfold_kernel::Binary;

use super::tabulated::Tabulated;
use crate::data::{Heavier, Sources, SpinSizes};

/// A narrower peak, in solar masses, is given this width. The tables could not hold it, and no event can tell.
const NARROWEST: f64 = 0.1;
/// Nor could they follow a Planck taper below this.
const FAINTEST: f64 = 1e-6;

/// What a population's density depends on, for one merger.
#[derive(Clone, Debug, Default)]
pub(crate) struct Merger {
    /// In the source's frame.
    pub ln_masses: [f64; 2],
    /// `ln(1 + z)`.
    pub ln_stretch: f64,
    /// For each spin, the sizes and the cosines of the tilt that its density is averaged over. One that the priors fix is `None`.
    pub spins: [Vec<[Option<f64>; 2]>; 2],
}

impl Merger {
    /// That of a `binary` whose spins are all known.
    pub fn of(binary: &Binary, ln_stretch: f64) -> Self {
        let spins = [[binary.a_1, binary.tilt_1.cos()], [binary.a_2, binary.tilt_2.cos()]];
        Self {
            ln_masses: binary.component_masses().map(|mass| mass.ln() - ln_stretch),
            ln_stretch,
            spins: spins.map(|spin| vec![spin.map(Some)]),
        }
    }
}

pub(super) struct Densities {
    /// Of the source's log masses. The lighter's still has to be cut at the heavier mass.
    pub heavier: Tabulated,
    pub lighter: Tabulated,
    /// The heavier's density, over the share of the lighter's that lies below it.
    heavier_over_cut: Tabulated,
    pub spin: Tabulated,
    /// That of a merger whose spins are not isotropic, and the share of those.
    pub cos_tilt: Tabulated,
    aligned: f64,
    /// The lowest mass and the highest.
    pub masses: [f64; 2],
}

fn gaussian(x: f64, [mean, width]: [f64; 2]) -> f64 {
    (-0.5 * ((x - mean) / width).powi(2)).exp() / (width * TAU.sqrt())
}

/// A table by the log of the mass, of a `density` in the mass.
fn by_ln_mass(masses: [f64; 2], density: impl Fn(f64) -> f64) -> Tabulated {
    Tabulated::new(masses.map(f64::ln), |ln_mass| ln_mass.exp() * density(ln_mass.exp()))
}

/// The density of the heavier mass, before it fades in.
fn heavier(sources: &Sources) -> Box<dyn Fn(f64) -> f64> {
    let masses = [sources.heavier.onsets()[0][0], sources.mmax];
    match sources.heavier {
        Heavier::PowerLawPeak { alpha, mmin, lam, peak, .. } => Box::new(move |mass| {
            (1.0 - lam) * (alpha - 1.0) / mmin * (mass / mmin).powf(-alpha) + lam * gaussian(mass, peak)
        }),
        Heavier::BrokenTwoPeaks { slopes, break_mass, shares, peaks, .. } => {
            let law = move |mass: f64| (mass / break_mass).powf(-slopes[usize::from(mass > break_mass)]);
            let peaks = peaks.map(|[mean, width]| [mean, width.max(NARROWEST)]);
            // Each part is normalised over the masses that there are.
            let within =
                peaks.map(|peak| by_ln_mass(masses, |mass| gaussian(mass, peak)).total().max(1e-300));
            let [of_law, first, second] = [
                shares[0] / by_ln_mass(masses, law).total(),
                shares[1] / within[0],
                (1.0 - shares[0] - shares[1]).max(0.0) / within[1],
            ];
            Box::new(move |mass| {
                of_law * law(mass) + first * gaussian(mass, peaks[0]) + second * gaussian(mass, peaks[1])
            })
        }
    }
}

impl Densities {
    pub fn new(sources: &Sources) -> Self {
        let onsets = sources.heavier.onsets();
        let faded = |[lowest, range]: [f64; 2], density: &dyn Fn(f64) -> f64| {
            let taper = |mass: f64| match ((mass - lowest) / range).abs().min(1.0) {
                share if sources.has_planck_taper => {
                    (1.0 + (1.0 / share - 1.0 / (1.0 - share)).exp()).recip().max(FAINTEST)
                }
                share => (FRAC_PI_2 * share).sin().powi(2),
            };
            by_ln_mass([lowest, sources.mmax], |mass| taper(mass) * density(mass)).normalised()
        };
        let spin = Tabulated::new([0.0, sources.amax], |size| match sources.spin_sizes {
            SpinSizes::Beta([alpha, beta]) => {
                // Over its value at the mean, so that a narrow one does not underflow.
                let mean = sources.amax.min(alpha / (alpha + beta));
                (size / mean).powf(alpha - 1.0) * ((1.0 - size) / (1.0 - mean)).powf(beta - 1.0)
            }
            SpinSizes::Gaussian(shape) => gaussian(size, shape),
        });
        let cos_tilt = Tabulated::new([-1.0, 1.0], |it| gaussian(it, [sources.mu_spin, sources.sigma_spin]));
        let [heavier, lighter] =
            [faded(onsets[0], &heavier(sources)), faded(onsets[1], &|mass| mass.powf(sources.beta))];
        Self::of([heavier, lighter, spin, cos_tilt], sources.xi_spin, [onsets[1][0], sources.mmax])
    }

    /// Each density's mean over some `members`. It has every merger that any of them has, and its two tilts are independent.
    pub fn mean(members: &[Sources]) -> Self {
        if let [only] = members
            && only.xi_spin == 1.0
        {
            return Self::new(only);
        }
        let most = |of: fn(&Sources) -> f64| members.iter().map(of).fold(f64::MIN, f64::max);
        let masses = [-most(|it| -it.heavier.onsets()[1][0]), most(|it| it.mmax)];
        let ranges = [masses.map(f64::ln), masses.map(f64::ln), [0.0, most(|it| it.amax)], [-1.0, 1.0]];
        let mut sums = ranges.map(|range| Tabulated::new(range, |_| 0.0));
        for own in members.iter().map(Self::new) {
            let cos_tilt = |cosine: f64| 0.5 * (1.0 - own.aligned) + own.aligned * own.cos_tilt.at(cosine);
            let each: [&dyn Fn(f64) -> f64; 4] =
                [&|x| own.heavier.at(x), &|x| own.lighter.at(x), &|x| own.spin.at(x), &cos_tilt];
            for ((sum, range), density) in sums.iter_mut().zip(ranges).zip(each) {
                sum.add(&Tabulated::new(range, density));
            }
        }
        Self::of(sums, 1.0, masses)
    }

    fn of(tables: [Tabulated; 4], aligned: f64, masses: [f64; 2]) -> Self {
        let ([heavier, lighter, spin, cos_tilt], [low, high]) =
            (tables.map(Tabulated::normalised), masses.map(f64::ln));
        // Both vanish at the lowest mass, so the ratio there is taken a cell above it.
        let least = low + (high - low) / Tabulated::CELLS as f64;
        let heavier_over_cut = Tabulated::new([low, high], |ln_mass| {
            let ln_mass = ln_mass.clamp(least, high - 1e-12);
            heavier.at(ln_mass) / lighter.below(ln_mass).max(1e-100)
        });
        Self { heavier, lighter, heavier_over_cut, spin, cos_tilt, aligned, masses }
    }

    /// In each unit of the source's two log masses.
    pub fn of_masses(&self, [heavier, lighter]: [f64; 2]) -> f64 {
        self.heavier_over_cut.at(heavier) * self.lighter.at(lighter)
    }

    /// That of a `merger`'s masses and spins.
    pub fn at(&self, merger: &Merger) -> f64 {
        // For each spin: if the merger is isotropic, and if it is not.
        let [first, second] = merger.spins.each_ref().map(|nodes| {
            nodes.iter().fold([0.0; 2], |[isotropic, aligned], [size, cosine]| {
                let share = size.map_or(1.0, |size| self.spin.at(size)) / nodes.len() as f64;
                let tilts = cosine.map_or([1.0; 2], |cosine| [0.5, self.cos_tilt.at(cosine)]);
                [isotropic + share * tilts[0], aligned + share * tilts[1]]
            })
        });
        self.of_masses(merger.ln_masses)
            * ((1.0 - self.aligned) * first[0] * second[0] + self.aligned * first[1] * second[1])
    }
}
