//! How often black holes merge, by their distance, masses and spins.

use std::f64::consts::{PI, TAU};

use lensfold_kernel::prior::FlatCosmology;
use lensfold_kernel::{Binary, Source};
use rand_core::Rng;

use super::densities::{Densities, Merger};
use super::tabulated::Tabulated;
use crate::data::Population;
use crate::runtime::seeds::uniform;

/// In seconds.
pub(crate) const YEAR: f64 = 365.25 * 86_400.0;
/// The nearest merger, in Mpc. Any nearer would come once in 10¹⁰ years.
pub(super) const NEAREST: f64 = 0.1;

/// `dχ/dz` in Mpc, where χ is the comoving distance.
fn comoving_step(redshift: f64) -> f64 {
    FlatCosmology::PLANCK_2015.comoving_step(redshift)
}

/// A table by `ln(1 + z)`, up to a redshift. Its integral is the comoving distance.
pub(super) fn comoving_distances(z_max: f64) -> Tabulated {
    Tabulated::new([0.0, z_max.ln_1p()], |x| x.exp() * comoving_step(x.exp_m1()))
}

/// The mergers at one true distance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shell {
    /// `ln(1 + z)`.
    pub ln_stretch: f64,
    /// Mergers in each second of the observer's, and each unit of ln distance.
    pub rate: f64,
}

/// The population of mergers, or the mean of many. Masses are in the detector frame unless they are said not to be.
pub(crate) struct Mergers {
    z_max: f64,
    /// By `ln(1 + z)`. Its integral is the comoving distance.
    comoving: Tabulated,
    /// By the log of the luminosity distance: the two fields of a [`Shell`], and the rate of the lensed ones.
    ln_stretch: Tabulated,
    rate: Tabulated,
    lensed_rate: Tabulated,
    /// By `ln(1 + z)`: the mergers per Gpc³ and year of their own time.
    local_rate: Tabulated,
    densities: Densities,
}

impl Mergers {
    pub fn new(population: &Population) -> Self {
        let (members, z_max) = (population.members(), population.sources.z_max);
        let local_rate = Tabulated::new([0.0, z_max.ln_1p() + 1e-9], |ln_stretch| {
            members.iter().map(|own| own.rate(ln_stretch.exp())).sum::<f64>() / members.len() as f64
        });
        let comoving = comoving_distances(z_max);
        let distance = |ln_stretch: f64| ln_stretch.exp() * comoving.below(ln_stretch);
        let range = [NEAREST.ln(), distance(z_max.ln_1p()).ln()];
        let solve = |ln_distance: f64| {
            let halve = |[low, high]: [f64; 2], _| {
                let middle = 0.5 * (low + high);
                if distance(middle).ln() < ln_distance { [middle, high] } else { [low, middle] }
            };
            (0..44).fold([0.0, z_max.ln_1p()], halve)[1]
        };
        let ln_stretch = Tabulated::new(range, solve);
        let rate_times = |power: i32| {
            Tabulated::new(range, |ln_distance| {
                let stretch = solve(ln_distance).exp();
                let (chi, step) = (ln_distance.exp() / stretch, comoving_step(stretch - 1.0));
                let density = local_rate.at(stretch.ln()) / (1e9 * YEAR);
                let by_redshift = density * 4.0 * PI * chi * chi * step / stretch;
                by_redshift * ln_distance.exp() / (chi + stretch * step) * chi.powi(power)
            })
        };
        let (rate, lensed_rate) = (rate_times(0), rate_times(3));
        Self {
            z_max,
            rate,
            lensed_rate,
            ln_stretch,
            comoving,
            local_rate,
            densities: Densities::mean(members),
        }
    }

    /// The mergers per Gpc³ and year of their own time, in each unit of the masses and spins of one.
    pub(super) fn at(&self, merger: &Merger) -> f64 {
        self.local_rate.at(merger.ln_stretch) * self.densities.at(merger)
    }

    /// The mergers at a luminosity distance, given by its log in Mpc. Their rate is zero beyond the farthest.
    pub fn shell(&self, ln_distance: f64) -> Shell {
        Shell { ln_stretch: self.ln_stretch.at(ln_distance), rate: self.rate.at(ln_distance) }
    }

    /// The same, with the rate times the cube of the comoving distance, to which the chance of lensing is proportional.
    pub(super) fn lensed_shell(&self, ln_distance: f64) -> Shell {
        Shell { ln_stretch: self.ln_stretch.at(ln_distance), rate: self.lensed_rate.at(ln_distance) }
    }

    /// The luminosity distance in Mpc at `ln(1 + z)`, which is kept within the population's redshifts.
    pub fn distance(&self, ln_stretch: f64) -> f64 {
        ln_stretch.clamp(0.0, self.z_max.ln_1p()).exp() * self.comoving.below(ln_stretch)
    }

    /// The redshift at a comoving distance in Mpc.
    pub(super) fn redshift(&self, comoving: f64) -> f64 {
        self.comoving.quantile(comoving / self.comoving.total()).exp_m1()
    }

    /// The nearest and the farthest distance at which the population has a binary with these log masses.
    pub(super) fn distances(&self, [heavier, lighter]: [f64; 2]) -> [f64; 2] {
        [heavier - self.densities.masses[1].ln(), lighter - self.densities.masses[0].ln()]
            .map(|x| self.distance(x))
    }

    /// The lowest and the highest mass that a detector can see.
    pub(super) fn mass_range(&self) -> [f64; 2] {
        [self.densities.masses[0], self.densities.masses[1] * (1.0 + self.z_max)]
    }

    /// The mergers of a shell, in each unit of the two log masses.
    pub fn with_masses(&self, shell: Shell, [heavier, lighter]: [f64; 2]) -> f64 {
        shell.rate * self.densities.of_masses([heavier - shell.ln_stretch, lighter - shell.ln_stretch])
    }

    /// The density of one spin's size.
    pub fn spin_density(&self, size: f64) -> f64 {
        self.densities.spin.at(size)
    }

    /// The density of the cosine of one spin's tilt.
    pub fn tilt_density(&self, cosine: f64) -> f64 {
        self.densities.cos_tilt.at(cosine)
    }

    /// The mergers in each second, in each unit of the source's two masses and of the redshift.
    pub fn in_source_frame(&self, [heavier, lighter]: [f64; 2], redshift: f64) -> f64 {
        let (ln_stretch, distance) = (redshift.ln_1p(), self.distance(redshift.ln_1p()));
        let shell = Shell { ln_stretch: 0.0, ..self.shell(distance.ln()) };
        let ln_distance_step = (-ln_stretch).exp() + ln_stretch.exp() * comoving_step(redshift) / distance;
        let is_held = lighter <= heavier && redshift <= self.z_max && shell.rate > 0.0;
        if is_held {
            self.with_masses(shell, [heavier.ln(), lighter.ln()]) * ln_distance_step / (heavier * lighter)
        } else {
            0.0
        }
    }

    /// A source with these masses and its other parameters drawn, at 1 Mpc.
    pub(super) fn draw_angles(&self, [heavier, lighter]: [f64; 2], rng: &mut impl Rng) -> Source {
        let binary = Binary {
            chirp_mass: Binary::chirp_mass_of(heavier, lighter),
            mass_ratio: (lighter / heavier).min(1.0),
            a_1: self.densities.spin.quantile(uniform(rng)),
            a_2: self.densities.spin.quantile(uniform(rng)),
            tilt_1: self.densities.cos_tilt.quantile(uniform(rng)).acos(),
            tilt_2: self.densities.cos_tilt.quantile(uniform(rng)).acos(),
            phi_12: TAU * uniform(rng),
            phi_jl: TAU * uniform(rng),
            theta_jn: (2.0 * uniform(rng) - 1.0).acos(),
            phase: TAU * uniform(rng),
            luminosity_distance: 1.0,
        };
        anywhere(binary, rng)
    }

    /// A source at its true distance: any of the population, or any that is `lensed`.
    pub fn draw(&self, lensed: bool, rng: &mut impl Rng) -> Source {
        let ln_distance = if lensed { &self.lensed_rate } else { &self.rate }.quantile(uniform(rng));
        let heavier = self.densities.heavier.quantile(uniform(rng));
        let lighter = self.densities.lighter.quantile(uniform(rng) * self.densities.lighter.below(heavier));
        let masses = [heavier, lighter].map(|ln_mass| (ln_mass + self.ln_stretch.at(ln_distance)).exp());
        let mut source = self.draw_angles(masses, rng);
        source.binary.luminosity_distance = ln_distance.exp();
        source
    }
}

/// A binary in a random direction, with a random polarisation.
pub(super) fn anywhere(binary: Binary, rng: &mut impl Rng) -> Source {
    let (ra, dec, psi) = (TAU * uniform(rng), (2.0 * uniform(rng) - 1.0).asin(), PI * uniform(rng));
    Source { binary, ra, dec, psi, ..Source::default() }
}
