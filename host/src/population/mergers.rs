//! How often black holes merge, by their distance, masses and spins.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use lensfold_kernel::prior::FlatCosmology;
use lensfold_kernel::{Binary, Source};
use rand_core::Rng;

use super::tabulated::Tabulated;
use crate::data::{Population, PowerLawPeak};
use crate::runtime::seeds::uniform;

/// In seconds.
pub(crate) const YEAR: f64 = 365.25 * 86_400.0;
/// The nearest merger, in Mpc. Any nearer would come once in 10¹⁰ years.
const NEAREST: f64 = 0.1;

/// `dχ/dz` in Mpc, where χ is the comoving distance.
fn comoving_step(redshift: f64) -> f64 {
    FlatCosmology::PLANCK_2015.comoving_step(redshift)
}

/// The mergers at one true distance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shell {
    /// `ln(1 + z)`.
    pub ln_stretch: f64,
    /// Mergers in each second of the observer's, and each unit of ln distance.
    pub rate: f64,
}

/// The population of mergers. Masses are in the detector frame unless they are said not to be.
pub(crate) struct Mergers {
    settings: PowerLawPeak,
    /// By `ln(1 + z)`. Its integral is the comoving distance.
    comoving: Tabulated,
    /// By the log of the luminosity distance: the two fields of a [`Shell`], and the rate of the lensed ones.
    ln_stretch: Tabulated,
    rate: Tabulated,
    lensed_rate: Tabulated,
    /// The densities of the source's log masses. The lighter's still has to be cut at the heavier mass.
    heavier: Tabulated,
    lighter: Tabulated,
    /// The heavier's density, over the share of the lighter's that lies below it.
    heavier_over_cut: Tabulated,
    spin: Tabulated,
    cos_tilt: Tabulated,
}

impl Mergers {
    pub fn new(population: &Population) -> Self {
        let settings = population.sources;
        let PowerLawPeak { alpha, mmin, mmax, lam, mpp, sigpp, beta, delta_m, .. } = settings;
        let gaussian = |x: f64, width: f64| (-0.5 * (x / width).powi(2)).exp() / (width * TAU.sqrt());
        let onset = |mass: f64| (FRAC_PI_2 * ((mass - mmin) / delta_m).abs().min(1.0)).sin().powi(2);
        let of_masses = |density: &dyn Fn(f64) -> f64| {
            let of_log = |mass: f64| mass * onset(mass) * density(mass);
            Tabulated::new([mmin.ln(), mmax.ln()], |ln_mass| of_log(ln_mass.exp())).normalised()
        };
        let power_law = |mass: f64| (alpha - 1.0) / mmin * (mass / mmin).powf(-alpha);
        let heavier = of_masses(&|mass| (1.0 - lam) * power_law(mass) + lam * gaussian(mass - mpp, sigpp));
        let lighter = of_masses(&|mass| mass.powf(beta));
        // Both vanish at the lowest mass, so the ratio there is taken a cell above it.
        let least = mmin.ln() + (mmax / mmin).ln() / Tabulated::CELLS as f64;
        let over_cut = |ln_mass: f64| heavier.at(ln_mass) / lighter.below(ln_mass);
        let heavier_over_cut =
            Tabulated::new([mmin.ln(), mmax.ln()], |x| over_cut(x.clamp(least, mmax.ln() - 1e-12)));

        let PowerLawPeak { gamma, kappa, z_peak, z_max, .. } = settings;
        let comoving = Tabulated::new([0.0, z_max.ln_1p()], |x| x.exp() * comoving_step(x.exp_m1()));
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
        let formation = |stretch: f64| stretch.powf(gamma) / (1.0 + (stretch / (1.0 + z_peak)).powf(kappa));
        let rate_times = |power: i32| {
            Tabulated::new(range, |ln_distance| {
                let stretch = solve(ln_distance).exp();
                let (chi, step) = (ln_distance.exp() / stretch, comoving_step(stretch - 1.0));
                let density = population.merger_rate / (1e9 * YEAR) * formation(stretch) / formation(1.0);
                let by_redshift = density * 4.0 * PI * chi * chi * step / stretch;
                by_redshift * ln_distance.exp() / (chi + stretch * step) * chi.powi(power)
            })
        };

        let PowerLawPeak { alpha_chi, beta_chi, amax, sigma_spin, .. } = settings;
        let spin = Tabulated::new([0.0, amax], |a| a.powf(alpha_chi - 1.0) * (1.0 - a).powf(beta_chi - 1.0));
        Self {
            settings,
            rate: rate_times(0),
            lensed_rate: rate_times(3),
            ln_stretch,
            comoving,
            heavier,
            lighter,
            heavier_over_cut,
            spin: spin.normalised(),
            cos_tilt: Tabulated::new([-1.0, 1.0], |cosine| gaussian(cosine - 1.0, sigma_spin)).normalised(),
        }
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
        ln_stretch.clamp(0.0, self.settings.z_max.ln_1p()).exp() * self.comoving.below(ln_stretch)
    }

    /// The redshift at a comoving distance in Mpc.
    pub(super) fn redshift(&self, comoving: f64) -> f64 {
        self.comoving.quantile(comoving / self.comoving.total()).exp_m1()
    }

    /// The nearest and the farthest distance at which the population has a binary with these log masses.
    pub(super) fn distances(&self, [heavier, lighter]: [f64; 2]) -> [f64; 2] {
        [heavier - self.settings.mmax.ln(), lighter - self.settings.mmin.ln()].map(|x| self.distance(x))
    }

    /// The lowest and the highest mass that a detector can see.
    pub(super) fn mass_range(&self) -> [f64; 2] {
        [self.settings.mmin, self.settings.mmax * (1.0 + self.settings.z_max)]
    }

    /// The mergers of a shell, in each unit of the two log masses.
    pub fn with_masses(&self, shell: Shell, [heavier, lighter]: [f64; 2]) -> f64 {
        shell.rate
            * self.heavier_over_cut.at(heavier - shell.ln_stretch)
            * self.lighter.at(lighter - shell.ln_stretch)
    }

    /// The density of one spin's size.
    pub fn spin_density(&self, size: f64) -> f64 {
        self.spin.at(size)
    }

    /// The density of the cosine of one spin's tilt.
    pub fn tilt_density(&self, cosine: f64) -> f64 {
        self.cos_tilt.at(cosine)
    }

    /// The mergers in each second, in each unit of the source's two masses and of the redshift.
    pub fn in_source_frame(&self, [heavier, lighter]: [f64; 2], redshift: f64) -> f64 {
        let (ln_stretch, distance) = (redshift.ln_1p(), self.distance(redshift.ln_1p()));
        let shell = Shell { ln_stretch: 0.0, ..self.shell(distance.ln()) };
        let ln_distance_step = (-ln_stretch).exp() + ln_stretch.exp() * comoving_step(redshift) / distance;
        let is_held = lighter <= heavier && redshift <= self.settings.z_max && shell.rate > 0.0;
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
            a_1: self.spin.quantile(uniform(rng)),
            a_2: self.spin.quantile(uniform(rng)),
            tilt_1: self.cos_tilt.quantile(uniform(rng)).acos(),
            tilt_2: self.cos_tilt.quantile(uniform(rng)).acos(),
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
        let heavier = self.heavier.quantile(uniform(rng));
        let lighter = self.lighter.quantile(uniform(rng) * self.lighter.below(heavier));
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
