//! The choices that decide a scan's table.

use std::path::PathBuf;

use serde::Serialize;

use crate::data::{Error, Result};

/// [`PairList::All`] is refused for more pairs than this: those of 6,325 events. Their table takes over a gigabyte.
pub(super) const MOST_LISTED: u64 = 20_000_000;
/// The first pass takes this many pairs for each that may be converged, unless it is told a number.
const PASSES_FOR_EACH_CONVERGED: usize = 5;

/// Which pairs `pairs.csv` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "command", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PairList {
    /// Every pair, up to 20 million
    All,
    /// Only the pairs that pass tier 1
    Survivors,
}

/// How far each tier of a [`scan`](crate::scan()) goes. The fields are the flags of `lensfold scan`. Start from
/// [`ScanSettings::default`].
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "command", derive(clap::Args))]
#[non_exhaustive]
pub struct ScanSettings {
    /// Tier 1 keeps the pairs whose log overlap is at least this
    #[cfg_attr(feature = "command", arg(long, value_name = "LN", default_value_t = Self::default().cut, allow_negative_numbers = true, value_parser = finite))]
    pub cut: f64,
    /// Tier 2 gives this many of the best pairs its first pass [default: 5 for each of --converge, and at least 1,000]
    #[cfg_attr(feature = "command", arg(long, value_name = "N"))]
    pub first_pass: Option<usize>,
    /// Tier 2 converges at most this many pairs: the best of those that may have ln C above 0
    #[cfg_attr(feature = "command", arg(long, value_name = "N", default_value_t = Self::default().converge))]
    pub converge: usize,
    /// A CSV file whose first two columns name more pairs to converge, whatever their rank
    #[cfg_attr(feature = "command", arg(long, value_name = "FILE"))]
    #[serde(skip)]
    pub also: Option<PathBuf>,
    /// Tier 3 gives this many of the best pairs the joint analysis
    #[cfg_attr(feature = "command", arg(long, value_name = "N", default_value_t = Self::default().joint))]
    pub joint: usize,
    /// The most triples to analyse, and the most quadruples
    #[cfg_attr(feature = "command", arg(long, value_name = "N", default_value_t = Self::default().sets))]
    pub sets: usize,
    /// How many times the background turns each pair on the sky; 0 for no background
    #[cfg_attr(feature = "command", arg(long, value_name = "N", default_value_t = Self::default().turns, value_parser = clap::value_parser!(u32).range(..=i64::from(Self::MOST_TURNS))))]
    pub turns: u32,
    /// How many of the background's pairs go through tier 2, standing for the rest
    #[cfg_attr(feature = "command", arg(long, value_name = "N", default_value_t = Self::default().background, value_parser = clap::value_parser!(u32).range(i64::from(Self::LEAST_BACKGROUND)..)))]
    pub background: u32,
    /// Which pairs the table holds
    #[cfg_attr(feature = "command", arg(long, value_name = "WHICH", value_enum, default_value_t = Self::default().list))]
    pub list: PairList,
}

impl Default for ScanSettings {
    fn default() -> Self {
        Self {
            cut: -20.0,
            first_pass: None,
            converge: 200,
            also: None,
            joint: 3,
            sets: 10,
            turns: 100,
            background: 2000,
            list: PairList::All,
        }
    }
}

impl ScanSettings {
    const MOST_TURNS: u32 = 10_000;
    const LEAST_BACKGROUND: u32 = 10;

    /// The most pairs that get the first pass, besides those of sub-threshold triggers.
    pub(crate) fn first_passes(&self) -> usize {
        let converged = self.converge.max(Self::default().converge);
        self.first_pass.unwrap_or(converged.saturating_mul(PASSES_FOR_EACH_CONVERGED))
    }

    /// Refuses what the command's flags would, and a table of more `pairs` than can be listed.
    pub(crate) fn check(&self, pairs: u64) -> Result<()> {
        let Self { cut, turns, background, .. } = *self;
        Err(Error::Invalid(if !cut.is_finite() {
            format!("the cut is {cut}, but must be finite")
        } else if turns > Self::MOST_TURNS {
            format!("the number of turns is {turns}, but must be at most {}", Self::MOST_TURNS)
        } else if background < Self::LEAST_BACKGROUND {
            format!("the background is {background} pairs, but must be at least {}", Self::LEAST_BACKGROUND)
        } else if self.list == PairList::All && pairs > MOST_LISTED {
            format!(
                "the catalogue has {pairs} pairs, and pairs.csv can list all of at most {MOST_LISTED}; pass `--list \
                 survivors` to list only those that pass tier 1"
            )
        } else {
            return Ok(());
        }))
    }
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or("expected a finite number")
}
