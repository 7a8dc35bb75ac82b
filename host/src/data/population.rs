//! What the odds of lensing assume: the mergers, the lenses, and what the detectors would find.

use std::fmt::{self, Display};
use std::path::PathBuf;

use super::LnEvidence;

/// The settings of a `[population]` table, which `docs/odds.md` describes.
#[derive(Clone, Debug, PartialEq)]
pub struct Population {
    /// Nearby, in mergers per Gpc³ and year.
    pub(crate) merger_rate: f64,
    pub(crate) sources: PowerLawPeak,
    pub(crate) lens: LensModel,
    /// φ*, in galaxies per comoving Mpc³.
    pub(crate) galaxy_density: f64,
    pub(crate) selection: Selection,
    pub(crate) observing: Observing,
}

impl Population {
    /// The defaults, for some observing times.
    pub(crate) const fn new(observing: Observing) -> Self {
        Self {
            merger_rate: 20.0,
            sources: PowerLawPeak::DEFAULT,
            lens: LensModel::Sphere,
            // 0.008 h³ (Choi, Park and Vogeley 2007, astro-ph/0611607), with h = 0.6774.
            galaxy_density: 0.002_486_8,
            selection: Selection::Threshold(8.0),
            observing,
        }
    }
}

/// The shape of a lensing galaxy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "command", derive(clap::ValueEnum))]
pub(crate) enum LensModel {
    /// The singular isothermal sphere
    #[cfg_attr(feature = "command", value(name = "SIS"))]
    Sphere,
    /// The singular isothermal ellipsoid, with an external shear
    #[cfg_attr(feature = "command", value(name = "SIE"))]
    Ellipsoid,
}

impl LensModel {
    pub const fn name(self) -> &'static str {
        ["SIS", "SIE"][self as usize]
    }

    /// The most images that the odds can be given for.
    pub const fn most_images(self) -> usize {
        [2, 4][self as usize]
    }
}

impl Display for LensModel {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(["isothermal sphere", "isothermal ellipsoid with shear"][*self as usize])
    }
}

/// The distribution of the mergers, under gwpopulation's names. Masses are in the source's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PowerLawPeak {
    /// The heavier mass falls as `m^-alpha` from `mmin` to `mmax`.
    pub alpha: f64,
    pub mmin: f64,
    pub mmax: f64,
    /// A share `lam` is in a Gaussian peak at `mpp`, of width `sigpp`.
    pub lam: f64,
    pub mpp: f64,
    pub sigpp: f64,
    /// The lighter mass rises as `m^beta`.
    pub beta: f64,
    /// Both masses fade in over this range above `mmin`.
    pub delta_m: f64,
    /// A spin's size has this beta distribution, up to `amax`.
    pub alpha_chi: f64,
    pub beta_chi: f64,
    pub amax: f64,
    /// The cosine of a tilt is Gaussian about 1, with this width.
    pub sigma_spin: f64,
    /// The rate goes as `(1+z)^gamma / (1 + ((1+z)/(1+z_peak))^kappa)`, up to `z_max`.
    pub gamma: f64,
    pub kappa: f64,
    pub z_peak: f64,
    pub z_max: f64,
}

impl PowerLawPeak {
    /// Round numbers near those of GWTC-3 (arXiv:2111.03634), with the star formation of Madau and Dickinson 2014.
    pub const DEFAULT: Self = Self {
        alpha: 3.4,
        mmin: 5.0,
        mmax: 87.0,
        lam: 0.04,
        mpp: 34.0,
        sigpp: 3.6,
        beta: 1.1,
        delta_m: 5.0,
        alpha_chi: 1.6,
        beta_chi: 4.1,
        amax: 0.99,
        sigma_spin: 1.5,
        gamma: 2.7,
        kappa: 5.6,
        z_peak: 1.9,
        z_max: 5.0,
    };
}

/// Which mergers are detected.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Selection {
    /// Those whose optimal SNR over the network is above this.
    Threshold(f64),
    /// As many as a file of sensitivity injections says.
    Injections {
        path: PathBuf,
        /// The log of their number, once the file has been read.
        ln_events: LnEvidence,
    },
}

/// The times at which the detectors observe: disjoint spans of GPS seconds, in order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Observing {
    spans: Vec<[f64; 2]>,
    /// The seconds up to the end of each.
    totals: Vec<f64>,
}

impl Observing {
    /// There is at least one span.
    pub fn new(mut spans: Vec<[f64; 2]>) -> Self {
        spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let totals = spans.iter().scan(0.0, |total, [start, end]| {
            *total += end - start;
            Some(*total)
        });
        Self { totals: totals.collect(), spans }
    }

    pub fn spans(&self) -> &[[f64; 2]] {
        &self.spans
    }

    /// In seconds.
    pub fn duration(&self) -> f64 {
        self.totals[self.totals.len() - 1]
    }

    pub fn contains(&self, time: f64) -> bool {
        self.spans.get(self.spans.partition_point(|span| span[1] < time)).is_some_and(|span| span[0] <= time)
    }

    /// The share of the observing that is over at a `time` within it.
    pub fn share_before(&self, time: f64) -> f64 {
        let span = self.spans.partition_point(|span| span[1] < time).min(self.spans.len() - 1);
        (self.totals[span] - (self.spans[span][1] - time)) / self.duration()
    }

    /// The time by which a `share` of the observing is over.
    pub fn quantile(&self, share: f64) -> f64 {
        let seconds = share * self.duration();
        let span = self.totals.partition_point(|&total| total < seconds).min(self.spans.len() - 1);
        self.spans[span][1] - (self.totals[span] - seconds)
    }
}
