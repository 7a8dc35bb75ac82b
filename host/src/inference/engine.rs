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
    /// The effective samples that a joint posterior should have.
    pub effective_samples: f64,
    /// Whether [`Method::Joint`] takes each event alone by nested sampling too.
    pub nests_events: bool,
}

impl Effort {
    /// For a run, whose posteriors are kept. A thousand effective samples fix a 5% point to 0.07 of the width.
    pub const fn of_run(events: usize) -> Self {
        Self { events, effective_samples: 1000.0, nests_events: true }
    }

    /// For a scan, which keeps only ln C and a few medians.
    pub const fn of_scan(events: usize) -> Self {
        Self { events, effective_samples: 0.0, nests_events: false }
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
        // Each event alone, each later image, and the cross-check.
        let tracker = Tracker::new(options, 2 * analysis.images.len());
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

    /// For an event alone. If it was `explored` from the prior, twice the replicas add little to that cost.
    pub(super) fn event_goal(&self, explored: bool) -> Goal {
        let batch = if explored { 4 } else { 2 };
        let is_paper = self.options.method == Method::Paper;
        Goal {
            // The paper's average adds an error several times the target, whatever the events' are.
            error: if is_paper { self.nested_error_share() } else { self.error_share() },
            batch,
            replicas: if explored { 2 * batch } else { batch },
            rounds: 4,
            samples: self.options.samples,
            effective_samples: if self.effort.events == 1 { self.effort.effective_samples } else { 0.0 },
        }
    }

    /// For images together, of which some were `explored`. A round is about a tenth of the cost of a replica.
    pub(super) fn joint_goal(&self, explored: bool) -> Goal {
        let effective_samples = self.effort.effective_samples;
        Goal {
            error: self.error_share(),
            batch: 4,
            replicas: if explored { 8 } else { 4 },
            rounds: if effective_samples > 0.0 && !explored { 8 } else { 5 },
            samples: self.options.samples,
            // Nobody who asks for few samples expects many effective ones.
            effective_samples: effective_samples
                .min(0.4 * self.options.samples.map_or(f64::MAX, |n| n as f64)),
        }
    }
}
