//! What all the stages of one analysis share: its settings, how hard to work, and the progress.

use lensfold_kernel::inference::Problem;
use lensfold_kernel::waveform::WaveformModel;

use crate::sampling::{Goal, Stage, Tracker};
use crate::{Analysis, Method, Options, Result};

/// The share of the target error that goes to the evidences. The rest, 0.44 in quadrature, is for the compression.
const EVIDENCES_SHARE: f64 = 0.9;
/// Nested sampling works to this many times the target error. Its cost goes as the inverse square of the error,
/// and at this allowance it is already about five times the bridge's.
const NESTED_ALLOWANCE: f64 = 2.8;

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

/// Analyses the events of one analysis, alone and together.
pub(crate) struct Engine<'a> {
    pub(super) analysis: &'a Analysis,
    pub(super) options: &'a Options,
    pub(super) effort: Effort,
    pub(super) model: Box<dyn WaveformModel>,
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
        Ok(Self { analysis, options, effort, model: analysis.waveform.model()?, target_error, tracker })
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

    /// For a posterior whose modes were `explored` from the prior, or else came from imported posteriors. A thorough
    /// bridge adds little to the cost of exploring, but would be several times all the rest from posteriors.
    pub(super) fn goal(&self, explored: bool) -> Goal {
        let samples = self.options.samples.map_or([0, self.effort.samples], |samples| [samples; 2]);
        // Nobody who asks for few samples expects many effective ones.
        let effective_samples = self.effort.effective_samples.min(0.2 * samples[1] as f64);
        let error = self.error_share();
        let goal = Goal {
            error,
            batch: 4,
            most_batches: Goal::MOST_BATCHES,
            walkers: 128,
            thorough: true,
            rounds: 4,
            samples,
            effective_samples,
        };
        if explored {
            return goal;
        }
        Goal { batch: 3, walkers: 256, thorough: false, effective_samples: 0.4 * effective_samples, ..goal }
    }

    /// The same for an event alone. Among others its own samples matter less, and it gets more replicas when it is
    /// checked against them.
    pub(super) fn event_goal(&self, explored: bool) -> Goal {
        let among_others = Goal { walkers: 128, effective_samples: 0.0, ..self.goal(explored) };
        match (explored, self.options.method) {
            _ if self.effort.events == 1 => self.goal(explored),
            (true, _) => among_others,
            // The paper's average adds an error several times that of one replica.
            (false, Method::Paper) => Goal { error: self.nested_error_share(), batch: 1, ..among_others },
            (false, _) => Goal { batch: 2, ..among_others },
        }
    }
}
