//! The choices that decide a scan's table.

use std::path::PathBuf;

use serde::Serialize;

/// How far each tier goes.
#[derive(Clone, Debug, clap::Args, Serialize)]
pub(crate) struct Settings {
    /// Tier 1 keeps the pairs whose log overlap is at least this
    #[arg(long, value_name = "LN", default_value_t = -20.0, allow_negative_numbers = true, value_parser = finite)]
    pub cut: f64,
    /// Tier 2 converges at most this many pairs: the best of those that may have ln C above 0
    #[arg(long, value_name = "N", default_value_t = 200)]
    pub converge: usize,
    /// A CSV file whose first two columns name more pairs to converge, whatever their rank
    #[arg(long, value_name = "FILE")]
    #[serde(skip)]
    pub also: Option<PathBuf>,
    /// Tier 3 gives this many of the best pairs the joint analysis
    #[arg(long, value_name = "N", default_value_t = 3)]
    pub joint: usize,
    /// The most triples to analyse, and the most quadruples
    #[arg(long, value_name = "N", default_value_t = 10)]
    pub sets: usize,
    /// How many times the background turns each pair on the sky; 0 for no background
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(..=10_000))]
    pub turns: u32,
    /// How many of the background's pairs go through tier 2, standing for the rest
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = clap::value_parser!(u32).range(10..))]
    pub background: u32,
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or("expected a finite number")
}
