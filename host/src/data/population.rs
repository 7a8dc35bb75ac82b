//! What the odds of lensing assume: the mergers, the lenses, and what the detectors would find.

use std::fmt::{self, Display};
use std::path::PathBuf;
use std::sync::Arc;

use super::evidence::LnEvidence;
use super::lens_catalogue::LensCatalogue;
use super::sources::{Hyperparameters, Sources};

/// The settings of a `[population]` table, which `docs/odds.md` describes.
#[derive(Clone, Debug, PartialEq)]
pub struct Population {
    pub(crate) sources: Sources,
    /// What those are uncertain by, if anything.
    pub(crate) hyperparameters: Option<Arc<Hyperparameters>>,
    pub(crate) lens: Deflectors,
    /// φ*, in galaxies per comoving Mpc³.
    pub(crate) galaxy_density: f64,
    pub(crate) selection: Selection,
    pub(crate) observing: Observing,
}

impl Population {
    /// The defaults, for some observing times.
    pub(crate) const fn new(observing: Observing) -> Self {
        Self {
            sources: Sources::DEFAULT,
            hyperparameters: None,
            lens: Deflectors::Isothermal(LensModel::Sphere),
            // 0.008 h³ (Choi, Park and Vogeley 2007, astro-ph/0611607), with h = 0.6774.
            galaxy_density: 0.002_486_8,
            selection: Selection::Threshold(8.0),
            observing,
        }
    }

    /// Whether its lenses or its mergers come from a user's table, whose finite size gives the odds an error.
    pub(crate) const fn has_tables(&self) -> bool {
        self.hyperparameters.is_some() || matches!(self.lens, Deflectors::Listed(_))
    }

    /// The equally likely populations of mergers.
    pub(crate) fn members(&self) -> &[Sources] {
        self.hyperparameters.as_ref().map_or(std::slice::from_ref(&self.sources), |table| &table.members)
    }
}

/// What does the lensing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Deflectors {
    Isothermal(LensModel),
    Listed(Arc<LensCatalogue>),
}

impl Deflectors {
    pub const fn name(&self) -> &'static str {
        match self {
            Self::Isothermal(model) => model.name(),
            Self::Listed(_) => "catalogue",
        }
    }

    /// The most images that the odds can be given for.
    pub const fn most_images(&self) -> usize {
        if matches!(self, Self::Isothermal(LensModel::Sphere)) { 2 } else { 4 }
    }
}

/// In words that can follow "an".
impl Display for Deflectors {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Isothermal(LensModel::Sphere) => "isothermal sphere",
            Self::Isothermal(LensModel::Ellipsoid) => "isothermal ellipsoid with shear",
            Self::Listed(_) => "entry of the lens catalogue",
        })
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
