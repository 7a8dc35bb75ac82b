//! The choices that decide a search's table.

use serde::Serialize;

use crate::data::{Error, Result};

/// The filter's ln B is good to about this, so it keeps the triggers that are so far below the threshold.
const MARGIN: f64 = 1.5;

/// How far a [`search`](crate::search()) goes. The fields are the flags of `lensfold search`. Start from
/// [`SearchSettings::default`].
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "command", derive(clap::Args))]
#[non_exhaustive]
pub struct SearchSettings {
    /// List every trigger whose ln B could be above this
    #[cfg_attr(feature = "command", arg(long, value_name = "LN", default_value_t = Self::default().threshold, allow_negative_numbers = true))]
    pub threshold: f64,
    /// The most time slides for the background; a block of strain holds about 600
    #[cfg_attr(feature = "command", arg(long, value_name = "N", default_value_t = Self::default().slides))]
    pub slides: u32,
    /// The images of each target to inject in each 512 s, which measure its reach
    #[cfg_attr(feature = "command", arg(long, value_name = "N", default_value_t = Self::default().injections))]
    pub injections: u32,
    /// So many of the best candidates get their analysis files, and are converged by the engine
    #[cfg_attr(feature = "command", arg(long, value_name = "N", default_value_t = Self::default().converge))]
    pub converge: usize,
}

impl Default for SearchSettings {
    fn default() -> Self {
        Self { threshold: 8.0, slides: 500, injections: 8, converge: 30 }
    }
}

impl SearchSettings {
    /// The lowest ln B that the filter keeps.
    pub(super) fn lowest(&self) -> f64 {
        self.threshold - MARGIN
    }

    pub(super) fn check(&self) -> Result<()> {
        let Self { threshold, slides, injections, .. } = *self;
        Err(Error::Invalid(if !(4.0..=1000.0).contains(&threshold) {
            format!("the threshold is {threshold}, but must be between 4 and 1,000")
        } else if slides > 10_000 {
            format!("the number of slides is {slides}, but must be at most 10,000")
        } else if injections > 10_000 {
            format!("the number of injections is {injections}, but must be at most 10,000")
        } else {
            return Ok(());
        }))
    }
}
