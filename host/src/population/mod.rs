//! Populations of mergers and of lensing galaxies, and what a detector network would find of them.
//!
//! `docs/odds.md` has the models. The odds and `inject --population` both take them from here.

mod arrangements;
mod averaging;
mod choices;
mod counts;
mod delay_ratios;
mod densities;
mod ellipsoid;
mod galaxies;
mod lenses;
mod listed;
mod mergers;
mod model;
mod networks;
mod system;
mod tabulated;
#[cfg(test)]
mod tests;

pub(crate) use self::arrangements::{Arrangement, Unseen};
pub(crate) use self::averaging::Gains;
pub(crate) use self::choices::Choices;
pub(crate) use self::counts::{Counts, Detected};
pub(crate) use self::densities::Merger;
pub(crate) use self::lenses::Lenses;
pub(crate) use self::listed::Alike;
pub(crate) use self::mergers::{Mergers, YEAR};
pub(crate) use self::model::{Apparent, Located, Model};
pub(crate) use self::networks::Networks;
pub(crate) use self::system::{BATCHES, MOST_SEEN};
