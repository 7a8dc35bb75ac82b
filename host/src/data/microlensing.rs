//! The test of each event for a lens within it: what it assumes, and what it finds. See `docs/microlensing.md`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use lensfold_kernel::microlensing::{LensPriors, Model, Table};
use lensfold_kernel::prior::{Parameter, Prior, Priors};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::units::EARTH_RADIUS;
use super::{Error, Interval, LnEvidence, Result};

/// An image has rung down so many seconds after its merger.
const RINGDOWN: f64 = 0.05;
/// A segment may leave out at most this share of the default point masses.
const MOST_LEFT_OUT: f64 = 0.25;

/// A user's table of `F`, as the kernel's [`Table`] takes it.
#[derive(Debug, PartialEq)]
pub(crate) struct LensTable {
    pub path: PathBuf,
    /// Whether its frequencies are values of `w`, and not in Hz.
    pub is_scaled: bool,
    pub frequencies: Vec<f64>,
    pub positions: Vec<f64>,
    pub values: Vec<Complex64>,
    pub delay: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LensKind {
    PointMass,
    Images(usize),
    Table(Arc<LensTable>),
}

impl LensKind {
    /// What a file's `model` calls it.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::PointMass => "point-mass",
            Self::Images(_) => "images",
            Self::Table(_) => "table",
        }
    }

    pub fn model(&self) -> Result<Model<'_>> {
        Ok(match self {
            Self::PointMass => Model::PointMass,
            Self::Images(count) => Model::Images(*count),
            Self::Table(own) if own.is_scaled => {
                Model::Table(Table::of_w(&own.frequencies, &own.positions, &own.values, own.delay)?)
            }
            Self::Table(own) => Model::Table(Table::of_frequency(&own.frequencies, &own.values, own.delay)?),
        })
    }
}

/// A lens to test each event for: an analysis file's `[microlensing]` table, with the lens's priors.
///
/// ```
/// use lensfold::kernel::prior::Prior;
///
/// let mut analysis = lensfold::Injection::paper_pair()?.simulate()?;
/// let mut lens = lensfold::Microlensing::images(2)?;
/// lens.set_prior("dt1", Prior::uniform(0.001, 5.0)?)?;
/// analysis.microlensing = Some(lens);
/// assert!(lensfold::check(&analysis).is_err_and(|error| error.to_string().contains("post_trigger_duration")));
/// # Ok::<(), lensfold::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Microlensing {
    /// How many unlensed injections give an event's false-alarm probability. With 0 there is none.
    pub background: usize,
    pub(crate) kind: LensKind,
    /// The name and the prior of each parameter.
    pub(crate) priors: Vec<(&'static str, Prior)>,
}

impl Microlensing {
    pub(crate) const MOST_INJECTIONS: usize = 1_000_000;

    /// A point mass in wave optics, with the default priors.
    pub fn point_mass() -> Result<Self> {
        Self::new(LensKind::PointMass)
    }

    /// Two to four overlapping images, with the default priors.
    pub fn images(count: usize) -> Result<Self> {
        Self::new(LensKind::Images(count))
    }

    pub(crate) fn new(kind: LensKind) -> Result<Self> {
        let defaults = LensPriors::new(kind.model()?)?;
        let priors = defaults.model().names().iter().copied().zip(defaults.each().iter().copied()).collect();
        Ok(Self { background: 0, kind, priors })
    }

    /// Replaces the prior of the parameter with this `name`.
    pub fn set_prior(&mut self, name: &str, prior: Prior) -> Result<()> {
        self.lens_priors()?.set(name, prior)?;
        self.priors.iter_mut().filter(|(own, _)| *own == name).for_each(|(_, own)| *own = prior);
        Ok(())
    }

    /// The model and the priors, as the kernel takes them.
    pub fn lens_priors(&self) -> Result<LensPriors<'_>> {
        let mut priors = LensPriors::new(self.kind.model()?)?;
        self.priors.iter().try_for_each(|&(name, prior)| priors.set(name, prior))?;
        Ok(priors)
    }

    pub(crate) fn file(&self) -> Option<&PathBuf> {
        if let LensKind::Table(table) = &self.kind { Some(&table.path) } else { None }
    }

    /// The same for an event whose data are untapered up to an `end`, in seconds from its trigger. Every image must lie
    /// within them. The default point masses give way to that, and any other lens is refused.
    pub(crate) fn within(&self, name: &str, end: f64, source: &Priors) -> Result<LensPriors<'_>> {
        let margin = source[Parameter::GeocentTime].maximum() + EARTH_RADIUS + RINGDOWN;
        let (mut priors, room) = (self.lens_priors()?, end - margin);
        let (longest, defaults) = (priors.delays()[1], LensPriors::new(priors.model())?);
        let is_default = priors
            .each()
            .iter()
            .zip(defaults.each())
            .all(|(own, default)| own.maximum() <= default.maximum());
        if longest <= room
            || is_default && priors.limit_delay(room).is_ok() && priors.share() >= 1.0 - MOST_LEFT_OUT
        {
            return Ok(priors);
        }
        Err(Error::Invalid(format!(
            "image {name}: the lens's priors admit a delay of {longest:.3} s, and the untapered part of the segment holds only \
             {:.3} s. Lower their upper bounds, or add {:.1} s to post_trigger_duration and to duration",
            room.max(0.0),
            (10.0 * (longest - room)).ceil() / 10.0
        )))
    }
}

/// The natural log of a Bayes factor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BayesFactor {
    /// The log.
    pub log_bayes_factor: f64,
    /// Its standard error.
    pub log_bayes_factor_err: f64,
}

impl From<LnEvidence> for BayesFactor {
    fn from(LnEvidence { value, error }: LnEvidence) -> Self {
        Self { log_bayes_factor: value, log_bayes_factor_err: error }
    }
}

/// How often unlensed signals like an event's reach its Bayes factor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MicrolensingBackground {
    /// The signals that were tested.
    pub injections: usize,
    /// Those that reached it.
    pub as_high: usize,
    /// Their share, with the event itself counted among both.
    pub false_alarm_probability: f64,
    /// Its standard error.
    pub false_alarm_probability_err: f64,
}

/// One event behind a lens.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MicrolensingSummary {
    /// `point-mass`, `images` or `table`.
    pub model: String,
    /// That lens against none.
    pub log_bayes_factor: f64,
    /// The standard error.
    pub log_bayes_factor_err: f64,
    /// False if a doubt puts these numbers in question.
    pub reliable: bool,
    /// The lens's parameters and the source's main ones, behind that lens.
    pub parameters: BTreeMap<String, Interval>,
    /// The same Bayes factor from each detector's data alone. It is empty if there is only one.
    pub detectors: BTreeMap<String, BayesFactor>,
    /// The posterior's median, over the network.
    pub optimal_snr: f64,
    /// How many independent samples the posterior is worth.
    pub effective_samples: f64,
    /// If injections were asked for.
    pub background: Option<MicrolensingBackground>,
}
