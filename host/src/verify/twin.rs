//! A second analysis whose numbers follow exactly from the first's.

use lensfold_kernel::Source;
use lensfold_kernel::lensing::Lensing;
use lensfold_kernel::prior::{Parameter, Priors, Shape};
use num_complex::Complex64;

use super::changes::{add_glitch_and_gate, from_outside, miscalibrate};
use super::finished::{Breach, Finished, has_types};
use crate::data::units::SIDEREAL_DAY;
use crate::data::{Analysis, Image, LnEvidence, Origins, likeliest_phase, with_bounds};
use crate::inference::Posterior;

/// Two numbers differ if they are this many combined errors apart, and this many target errors.
const ERRORS: f64 = 5.0;
const TARGETS: f64 = 3.0;
/// How far a trigger is moved, in seconds: beyond the default window.
const SHIFT: f64 = 0.140625;
/// An edge was blamed for nothing if less than this share of the posterior lies beyond it.
const LITTLE: f64 = 0.08;

/// What the twin changes, beside the seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Twin {
    Seed,
    Trigger,
    Prior,
    Order,
    Day,
    Scale,
    Turn,
    Glitch,
    Calibration,
    Outside,
    /// Its population is then [stated by tables](crate::data::Population::restate).
    Tables,
    /// The priors are left to their defaults. It is for an analysis that one of their edges made unreliable.
    Defaults,
}

impl Twin {
    /// Those that are drawn.
    pub const ALL: [Self; 9] = [
        Self::Seed,
        Self::Trigger,
        Self::Prior,
        Self::Day,
        Self::Scale,
        Self::Turn,
        Self::Glitch,
        Self::Calibration,
        Self::Outside,
    ];

    pub const fn statement(self) -> &'static str {
        match self {
            Self::Seed => "two seeds agree",
            Self::Trigger => "a moved trigger changes nothing",
            Self::Prior => "a wider prior changes an evidence as its volume does",
            Self::Order => "the odds ignore the order of the events",
            Self::Day => "a sidereal day changes nothing",
            Self::Scale => "a common scale changes nothing",
            Self::Turn => "a quarter turn of an image changes only its Morse phase",
            Self::Glitch => "a glitch after the merger, and a gate, change nothing",
            Self::Calibration => "a known error of calibration changes nothing",
            Self::Outside => "a model gives the same numbers from outside",
            Self::Tables => "tables of the same lenses and mergers give the same odds",
            Self::Defaults => "an edge that is blamed holds part of the posterior back",
        }
    }

    /// The twin of an analysis whose defaults have settled, if it has one of this kind. Its signals may be `clear`.
    pub fn of(self, used: &Analysis, clear: bool) -> Option<Analysis> {
        use Parameter::{ChirpMass, DeltaT, GeocentTime, LuminosityDistance};
        let mut twin = Analysis { seed: used.seed + 1, origins: Origins::default(), ..used.clone() };
        twin.images = used.images.iter().map(Image::as_given).collect();
        let (priors, last) = (used.priors, used.images.len() - 1);
        let is_free = |time: Parameter| !used.origins.is_stated(time) && used.is_guess(time, 0);
        let are_times_free = self == Self::Trigger && clear && is_free(GeocentTime) && is_free(DeltaT);
        let stated =
            Parameter::ALL.into_iter().filter(|it| !(are_times_free && matches!(it, GeocentTime | DeltaT)));
        twin.origins
            .state(stated.filter(|&it| self != Self::Defaults || priors[it] != Priors::default()[it]));
        match self {
            Self::Seed | Self::Defaults => {}
            Self::Tables => (last == 1 && !used.population.as_ref()?.has_tables()).then_some(())?,
            Self::Trigger if are_times_free => twin.images[last].move_trigger(SHIFT),
            // Noise, and a faint signal, are the same only in the same window.
            Self::Trigger => {
                twin.images.iter_mut().for_each(|image| image.move_trigger(SHIFT));
                twin.priors =
                    with_bounds(&priors, GeocentTime, priors[GeocentTime].bounds().map(|it| it - SHIFT))?;
            }
            Self::Prior => {
                let [low, high] = Some(priors[ChirpMass]).filter(|prior| !prior.is_fixed())?.bounds();
                twin.priors = with_bounds(&priors, ChirpMass, [low, 2.0 * high])?;
            }
            Self::Order => {
                let ([low, high], [faintest, loudest]) =
                    (priors[DeltaT].bounds(), priors[Parameter::RelativeMagnification].bounds());
                (clear && last == 1 && (faintest * loudest - 1.0).abs() < 1e-9).then_some(())?;
                twin.priors = with_bounds(&priors, DeltaT, [-high, -low])?;
                twin.images.reverse();
            }
            Self::Day => {
                let image = &mut twin.images[last];
                image.trigger_time = image.trigger_time + SIDEREAL_DAY;
                image.detectors.iter_mut().for_each(|data| data.start = data.start + SIDEREAL_DAY);
            }
            Self::Scale => {
                let prior = priors[LuminosityDistance];
                matches!(prior.shape(), Shape::Uniform | Shape::LogUniform | Shape::PowerLaw { .. })
                    .then_some(())?;
                twin.priors =
                    with_bounds(&priors, LuminosityDistance, prior.bounds().map(|bound| bound / 4.0))?;
                for data in twin.images.iter_mut().flat_map(|image| &mut image.detectors) {
                    data.strain.iter_mut().for_each(|strain| *strain *= 4.0);
                    data.psd.iter_mut().for_each(|psd| *psd *= 16.0);
                }
            }
            Self::Turn => {
                (last > 0 || !has_types(used)).then_some(())?;
                let strains = twin.images[last].detectors.iter_mut().flat_map(|data| &mut data.strain);
                strains.for_each(|strain| *strain *= -Complex64::I);
            }
            // A signal that wraps round can reach any time. One that is clear has been given room.
            Self::Glitch => add_glitch_and_gate(Some(&mut twin.images[last]).filter(|_| clear)?)?,
            Self::Calibration => twin.images.iter_mut().try_for_each(miscalibrate)?,
            Self::Outside => twin.waveform = from_outside(used)?,
        }
        // The population knows the delay, the distance and the Morse phases.
        if matches!(self, Self::Prior | Self::Day | Self::Scale | Self::Turn | Self::Defaults) {
            twin.population = None;
        }
        Some(twin)
    }

    /// What is wrong between a `first` run and its `twin`, if both claim what is compared.
    pub fn compare(self, first: &Finished, twin: &Finished) -> Option<Breach> {
        let breach = |words: String| Breach { property: self.statement(), words };
        if !twin.outcome.summary.reliable {
            return None;
        } else if self == Self::Defaults {
            let posteriors = twin.outcome.alone.iter().chain(&twin.outcome.together);
            let most =
                posteriors.map(|posterior| 1.0 - share_within(posterior, first.used())).fold(0.0, f64::max);
            return (most < LITTLE)
                .then(|| breach(format!("only {:.0}% of it lies beyond the edge", 100.0 * most)));
        }
        let (expected, mut found) = (Numbers::of(first), Numbers::of(twin));
        match self {
            Self::Order => (found.alone, found.together) = (found.alone.into_iter().rev().collect(), None),
            Self::Tables if [first, twin].iter().any(|run| run.has_bounded_odds()) => found.odds = None,
            Self::Turn if has_types(first.used()) => drop(found.alone.pop()),
            Self::Prior => {
                let [narrow, wide] = [first, twin].map(|run| run.used().priors);
                let allowed = narrow.mass_fraction().ok()? / wide.mass_fraction().ok()?;
                let volume = wide[Parameter::ChirpMass].cdf(narrow[Parameter::ChirpMass].maximum()) * allowed;
                let posteriors = twin.outcome.alone.iter().chain(twin.outcome.together.last());
                for (number, posterior) in found.alone.iter_mut().chain(&mut found.together).zip(posteriors) {
                    // A share is counted among a few hundred independent samples.
                    let share = share_within(posterior, first.used());
                    *number = number.times(LnEvidence {
                        value: (share / volume).ln(),
                        error: ((1.0 - share) / (200.0 * share)).sqrt(),
                    });
                }
            }
            _ => {}
        }
        let names = (1..).map(|image| format!("ln B of image {image}"));
        let alone = names.zip(expected.alone.into_iter().zip(found.alone));
        let others = [
            ("the joint log evidence", expected.together.zip(found.together)),
            ("ln O", expected.odds.zip(found.odds)),
        ];
        let mut all =
            alone.chain(others.into_iter().filter_map(|(name, both)| Some((name.to_owned(), both?))));
        let differ = |(_, (one, other)): &(String, (LnEvidence, LnEvidence))| {
            let gap = one.over(*other);
            gap.value.abs() > (ERRORS * gap.error).max(TARGETS * first.used().target_error)
        };
        let words = all.find(differ).map(|(name, (one, other))| {
            format!(
                "{name} is {:.2} ± {:.2}, but the twin makes it {:.2} ± {:.2}",
                one.value, one.error, other.value, other.error
            )
        });
        words.or_else(|| self.compare_phases(first, twin)).map(breach)
    }

    /// In words, if a Morse difference that is nearly certain in the `first` run is unlikely in its `twin`.
    fn compare_phases(self, first: &Finished, twin: &Finished) -> Option<String> {
        let [one, other] =
            [first, twin].map(|run| run.outcome.summary.steps.last().map(|step| step.delta_n_probability));
        let (one, other) = one.zip(other).filter(|_| !matches!(self, Self::Order | Self::Prior))?;
        let place = (2.0 * likeliest_phase(one).value()) as usize;
        let turned = (place + usize::from(self == Self::Turn)) % 4;
        (one[place] > 0.9 && other[turned] < 0.5)
            .then(|| format!("the Morse differences have {one:.2?}, and the twin's {other:.2?}"))
    }
}

/// The share of a posterior that lies within the bounds of another analysis.
fn share_within(posterior: &Posterior, Analysis { priors, .. }: &Analysis) -> f64 {
    use Parameter::{ChirpMass, DeltaT, GeocentTime, LuminosityDistance, MassRatio, RelativeMagnification};
    let is_within = |sample: &&[Source]| {
        let holds =
            |parameter: &Parameter| parameter.of(&sample[0]).is_none_or(|it| priors[*parameter].contains(it));
        let mut later = sample[1..].iter().map(|image| Lensing::between(&sample[0], image));
        [ChirpMass, MassRatio, LuminosityDistance, GeocentTime]
            .iter()
            .filter(|it| !priors[**it].is_fixed())
            .all(holds)
            && later.all(|it| {
                priors[DeltaT].contains(it.delay_offset)
                    && (priors[RelativeMagnification].is_fixed()
                        || priors[RelativeMagnification].contains(it.relative_magnification))
            })
    };
    posterior.samples().filter(is_within).count() as f64 / posterior.samples().len() as f64
}

/// A run's evidences.
struct Numbers {
    alone: Vec<LnEvidence>,
    /// Of all the images as one merger. Its error is taken to be that of ln C, which is a little larger.
    together: Option<LnEvidence>,
    odds: Option<LnEvidence>,
}

impl Numbers {
    fn of(run: &Finished) -> Self {
        let summary = &run.outcome.summary;
        let both = |value: Option<f64>, error: Option<f64>| Some(LnEvidence { value: value?, error: error? });
        let alone = Vec::from_iter(
            summary
                .images
                .iter()
                .map(|it| LnEvidence { value: it.log_bayes_factor, error: it.log_bayes_factor_err }),
        );
        let unrelated: f64 = alone.iter().map(|evidence| evidence.value).sum();
        Self {
            together: both(
                summary.log_coherence_ratio.map(|ratio| ratio + unrelated),
                summary.log_coherence_ratio_err,
            ),
            odds: both(summary.log_odds, summary.log_odds_err),
            alone,
        }
    }
}
