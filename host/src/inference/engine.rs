//! What all the stages of one analysis share: its settings, how hard to work, and the progress.

use lensfold_kernel::inference::Problem;
use lensfold_kernel::waveform::WaveformModel;
use serde::{Deserialize, Serialize};

use crate::sampling::{Goal, Stage, Tracker};
use crate::{Analysis, Cause, Doubt, Method, Options, Result};

/// The share of the target error that goes to the evidences. The rest, 0.44 in quadrature, is for their correction to the
/// full grid, and to spare.
const EVIDENCES_SHARE: f64 = 0.9;
/// Nested sampling works to this many times the target error. Its cost goes as the inverse square of the error,
/// and at this allowance it is already about five times the bridge's.
const NESTED_ALLOWANCE: f64 = 2.8;
/// It plans its effort beforehand, so its error may end this many times above what it works to.
const NESTED_OVERSHOOT: f64 = 1.25;

/// How much a caller wants, beyond its [`Options`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// The number of events that will enter ln C. Their evidences and the joint one share the target error equally.
    pub events: usize,
    /// The most samples to keep of a posterior, unless the options give a number.
    pub samples: usize,
    /// The effective samples that a joint posterior should have.
    pub effective_samples: f64,
    /// Whether [`Method::Joint`] takes each event alone by nested sampling too.
    pub nests_events: bool,
}

impl Effort {
    /// For a run, whose posteriors are kept. A thousand effective samples fix a 5% point to 0.07 of the width.
    pub const fn of_run(events: usize) -> Self {
        Self { events, samples: 6144, effective_samples: 1000.0, nests_events: true }
    }

    /// For a scan, which keeps only ln C and a few medians.
    pub const fn of_scan(events: usize) -> Self {
        Self { events, samples: 2048, effective_samples: 0.0, nests_events: false }
    }
}

/// What is known of a posterior's modes, which decides how hard its bridge works.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Terrain {
    /// They were not sought, and are those of an imported posterior.
    Imported,
    /// The signal is loud, and the explorations agreed on it.
    Plain,
    /// Narrow or faint modes matter, so the bridge is thorough.
    Rugged,
}

impl Terrain {
    pub fn is_explored(self) -> bool {
        self != Self::Imported
    }
}

/// Analyses the events of one analysis, alone and together.
pub(crate) struct Engine<'a> {
    pub(super) analysis: &'a Analysis,
    pub(super) options: &'a Options,
    pub(super) effort: Effort,
    pub(super) model: Box<dyn WaveformModel>,
    /// The model that explores, if it is not the analysis' own.
    pub(super) scout: Option<Box<dyn WaveformModel>>,
    /// For ln C.
    pub(super) target_error: f64,
    pub(super) tracker: Tracker<'a>,
}

impl<'a> Engine<'a> {
    pub fn new(analysis: &'a Analysis, options: &'a Options, effort: Effort) -> Result<Self> {
        let target_error = options.target_error.unwrap_or(analysis.target_error);
        options.check(target_error)?;
        analysis.priors.mass_fraction()?;
        // Each event alone, each later image, the cross-check, and the odds.
        let tracker =
            Tracker::new(options, 2 * analysis.images.len() + usize::from(analysis.population.is_some()));
        // Models differ in the origin of the phase, which matters unless all phases are allowed.
        let scout = analysis
            .waveform
            .cheaper_model()?
            .filter(|scout| !Problem::distinguishes_image_types(&**scout, &analysis.priors));
        Ok(Self {
            analysis,
            options,
            effort,
            model: analysis.waveform.model()?,
            scout,
            target_error,
            tracker,
        })
    }

    pub(super) fn seed(&self) -> u64 {
        self.options.seed.unwrap_or(self.analysis.seed)
    }

    pub(super) fn stage(&self, name: String) -> Stage<'_> {
        self.tracker.stage(name, self.seed())
    }

    pub(super) fn distinguishes_image_types(&self) -> bool {
        Problem::distinguishes_image_types(&*self.model, &self.analysis.priors)
    }

    /// The error allowed to each evidence that the bridge gives.
    pub(super) fn error_share(&self) -> f64 {
        EVIDENCES_SHARE * self.target_error / (self.effort.events as f64 + 1.0).sqrt()
    }

    /// The same for nested sampling.
    pub(super) fn nested_error_share(&self) -> f64 {
        NESTED_ALLOWANCE * self.error_share()
    }

    /// The doubt, if the `error` of a number with this `name` is above what the method promises. The paper's has a
    /// fixed effort, and promises none.
    pub(super) fn missed_target(&self, name: &str, error: f64) -> Option<Doubt> {
        let target = match self.options.method {
            Method::Converged => self.target_error,
            Method::Joint => NESTED_OVERSHOOT * NESTED_ALLOWANCE * self.target_error,
            Method::Paper => f64::INFINITY,
        };
        let message = format!(
            "the error of {name} could not be brought below {error:.3}; the target was {}",
            target as f32
        );
        (error > target || error.is_nan()).then(|| Doubt::grave(Cause::TargetMissed, message))
    }

    /// For a posterior whose samples are wanted.
    pub(super) fn goal(&self, terrain: Terrain) -> Goal {
        let samples = self.options.samples.map_or([0, self.effort.samples], |samples| [samples; 2]);
        // Nobody who asks for few samples expects many effective ones.
        let effective_samples = self.effort.effective_samples.min(0.2 * samples[1] as f64);
        let goal = Goal {
            error: self.error_share(),
            batch: 2,
            most_batches: Goal::MOST_BATCHES,
            walkers: 256,
            thorough: true,
            rounds: 4,
            samples,
            effective_samples,
        };
        match terrain {
            Terrain::Rugged => goal,
            // For the same calls, one replica of 512 walkers has half the variance of several small ones.
            Terrain::Plain => Goal { batch: 1, rounds: 5, ..goal },
            // A second batch would be most of the cost.
            Terrain::Imported => {
                Goal { batch: 3, thorough: false, effective_samples: 0.4 * effective_samples, ..goal }
            }
        }
    }

    /// The same for events together.
    ///
    /// If only an imported pair's ln C is wanted, the fewest replicas that can check each other reach the default target
    /// error. They would too often miss the narrow modes that come with image types, or with a source seen edge-on.
    pub(super) fn joint_goal(&self, terrain: Terrain, may_be_edge_on: bool) -> Goal {
        let is_brief = terrain == Terrain::Imported
            && self.effort.effective_samples == 0.0
            && self.effort.events == 2
            && !self.distinguishes_image_types()
            && !may_be_edge_on;
        if is_brief { Goal { batch: 2, walkers: 128, ..self.goal(terrain) } } else { self.goal(terrain) }
    }

    /// The same for an event alone. Among others its own samples matter less, and it gets more replicas when it is
    /// checked against them.
    pub(super) fn event_goal(&self, terrain: Terrain) -> Goal {
        let goal = self.goal(if terrain.is_explored() { Terrain::Rugged } else { terrain });
        let among_others = Goal { batch: 2, walkers: 128, effective_samples: 0.0, ..goal };
        match (terrain, self.options.method) {
            _ if self.effort.events == 1 => goal,
            // The paper's average adds an error several times that of one replica.
            (Terrain::Imported, Method::Paper) => {
                Goal { error: self.nested_error_share(), batch: 1, ..among_others }
            }
            // It is taken over the first event's samples, so it needs many.
            (_, Method::Paper) => Goal { batch: 4, ..among_others },
            (Terrain::Plain, _) => Goal { batch: 1, walkers: Goal::MOST_WALKERS, ..among_others },
            _ => among_others,
        }
    }

    /// For an explored event's first batch, which has a replica for each of the search's guesses.
    pub(super) fn pilot_goal(&self) -> Goal {
        self.event_goal(Terrain::Rugged).first_batch()
    }
}
