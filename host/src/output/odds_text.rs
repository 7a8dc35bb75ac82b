//! The odds of lensing in words, for the terminal and the report.

use crate::data::{Interval, OddsFactors, OddsSummary, Summary};

/// What is shown of the source and the lens: the key, and its title.
const SHOWN: [(&str, &str); 9] = [
    ("luminosity_distance", "true distance [Mpc]"),
    ("redshift", "redshift"),
    ("mass_1_source", "source's m₁ [M☉]"),
    ("mass_2_source", "source's m₂ [M☉]"),
    ("velocity_dispersion", "lens's dispersion [km/s]"),
    ("lens_redshift", "lens's redshift"),
    ("einstein_radius", "Einstein radius [″]"),
    ("axis_ratio", "lens's axis ratio"),
    ("chirp_mass_source", "source's chirp mass [M☉]"),
];
/// A factor whose log is smaller than this speaks neither for lensing nor against.
const SLIGHT: f64 = 0.5;

/// A positive number to two figures.
pub(super) fn two_figures(value: f64) -> String {
    match value {
        1e-3..1e6 => {
            let unit = 10f64.powf(value.log10().floor() - 1.0);
            format!("{:.*}", (-unit.log10()).round().max(0.0) as usize, (value / unit).round() * unit)
        }
        0.0 => "0".into(),
        _ => format!("{value:.1e}"),
    }
}

/// The factor that a log stands for, which may be beyond any float.
fn times(ln_factor: f64) -> String {
    if ln_factor < 600.0 { two_figures(ln_factor.exp()) } else { "over 1e260".into() }
}

impl Summary {
    /// What ln O says, in a sentence; `None` if there are no odds.
    pub(super) fn odds_verdict(&self) -> Option<String> {
        let (value, error, odds) = (self.log_odds?, self.log_odds_err?, self.odds.as_ref()?);
        let meaning = match value {
            _ if !self.reliable => "not to be relied on; see the warnings".into(),
            _ if odds.is_bound => {
                format!("only a bound, since no {} lens fits; see the warnings", odds.lens)
            }
            _ if value.abs() < (2.0 * error).max(0.4) => "lensing and chance are about equally likely".into(),
            0.0.. => format!("one lensed merger is {} times as likely as unrelated ones", times(value)),
            _ => format!("unrelated mergers are {} times as likely as one lensed merger", times(-value)),
        };
        Some(format!("ln O = {value:.2} ± {error:.2}: {meaning}."))
    }
}

impl OddsSummary {
    /// The numbers that the prior odds come from, in a sentence.
    pub(super) fn expectation(&self) -> String {
        let mut events: Vec<String> =
            self.expected_events.iter().map(|&events| two_figures(events)).collect();
        events.dedup();
        let sets = ["pairs", "triples", "quadruples"][self.expected_events.len().clamp(2, 4) - 2];
        format!("{} events and {} lensed {sets}", events.join(" or "), two_figures(self.expected_lensed_sets))
    }

    /// The titles and intervals of the source and the lens, and then of the magnifications of the named images.
    pub(super) fn lens_rows(&self, summary: &Summary) -> Vec<(String, Interval)> {
        let shown = SHOWN.iter().map(|&(key, title)| (key.to_owned(), title.to_owned()));
        let images = (1..).zip(&summary.images).zip(&self.image_types).map(|((number, image), kind)| {
            (
                format!("magnification_{number}"),
                format!("magnification of {}, a {kind}", image.name.escape_debug()),
            )
        });
        shown.chain(images).filter_map(|(key, title)| Some((title, *self.parameters.get(&key)?))).collect()
    }
}

impl OddsFactors {
    /// Each one's name and log.
    pub(super) fn named(self) -> [(&'static str, f64); 4] {
        [
            ("the delay", self.delay),
            ("the magnification", self.magnification),
            ("the Morse phase", self.morse_phase),
            ("the masses", self.masses),
        ]
    }

    /// Which speak for lensing, which against, and which for neither.
    pub(super) fn sentences(self) -> String {
        let side = |title: &str, is_on: fn(f64) -> bool| {
            let names: Vec<_> =
                self.named().into_iter().filter(|(_, value)| is_on(*value)).map(|(name, _)| name).collect();
            (!names.is_empty()).then(|| format!("{title}: {}.", names.join(", ")))
        };
        let sides = [
            side("For lensing", |value| value >= SLIGHT),
            side("Against it", |value| value <= -SLIGHT),
            side("Neither for nor against", |value| value.abs() < SLIGHT),
        ];
        sides.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}
