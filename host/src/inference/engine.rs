//! What all the stages of one analysis share: its settings, how hard to work, and the progress.

use std::sync::OnceLock;

use lensfold_kernel::Observation;
use lensfold_kernel::inference::Problem;
use lensfold_kernel::waveform::WaveformModel;

use super::stage::{Stage, Tracker};
use crate::data::{Analysis, Cause, Doubt, Error, Method, Options, Result, Spectra};
use crate::strain::calibration;

/// The share of the target error that goes to the evidences. The rest, 0.44 in quadrature, is for their correction to the
/// full grid, and to spare.
const EVIDENCES_SHARE: f64 = 0.9;
/// Nested sampling works to this many times the target error. Its cost goes as the inverse square of the error,
/// and at this allowance it is already many times the engine's.
const NESTED_ALLOWANCE: f64 = 2.8;
/// It plans its effort beforehand, so its error may end this many times above what it works to.
const NESTED_OVERSHOOT: f64 = 1.25;

/// How much a caller wants, beyond its [`Options`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// The samples to keep of a posterior, unless the options give a number.
    pub samples: usize,
    /// The effective samples that each should have.
    pub effective_samples: f64,
    /// Whether [`Method::Joint`] takes each event alone by nested sampling too.
    pub nests_events: bool,
}

impl Effort {
    /// For a run, whose posteriors are kept. A thousand effective samples fix a 5% point to 0.07 of the width.
    pub const RUN: Self = Self { samples: 4000, effective_samples: 1000.0, nests_events: true };
    /// For one event of a scan, whose samples serve all its pairs.
    pub const EVENT: Self = Self { samples: 3000, nests_events: false, ..Self::RUN };
    /// For a scan's pair, of which only ln C and a few medians are kept.
    pub const PAIR: Self = Self { samples: 1024, effective_samples: 0.0, nests_events: false };
    /// For an event behind a lens.
    pub(super) const LENS: Self = Self { samples: 2000, effective_samples: 400.0, nests_events: false };
    /// With an outside model, each of whose calls is dear.
    const DEAR: Self = Self { samples: 1500, effective_samples: 300.0, nests_events: false };
    /// For the events that the paper's average is taken over.
    const PAPER: Self = Self { samples: 1500, effective_samples: 400.0, nests_events: false };
}

/// Analyses the events of one analysis, alone and together.
pub(crate) struct Engine<'a> {
    pub(super) analysis: &'a Analysis,
    pub(super) options: &'a Options,
    pub(super) effort: Effort,
    pub(super) model: Box<dyn WaveformModel>,
    /// The same, unless that is an outside one. It serves whatever needs many waveforms and no exact ones.
    pub(super) built_in: Box<dyn WaveformModel>,
    /// For each image with errors of calibration, the data that are sampled in its place.
    stand_ins: Vec<OnceLock<Vec<Spectra>>>,
    /// For ln C.
    pub(super) target_error: f64,
    pub(super) tracker: Tracker<'a>,
}

impl<'a> Engine<'a> {
    pub fn new(analysis: &'a Analysis, options: &'a Options, effort: Effort) -> Result<Self> {
        let target_error = options.target_error.unwrap_or(analysis.target_error);
        options.check(target_error)?;
        analysis.priors.mass_fraction()?;
        let effort = match (options.method, &analysis.waveform.outside) {
            (Method::Converged, Some(_)) => Effort::DEAR,
            (method, Some(outside)) => {
                let name = outside.name();
                return Err(Error::Invalid(format!(
                    "the method {method} takes only a built-in model, and not {name}"
                )));
            }
            // The paper's average adds an error several times that of the events' own evidences.
            (Method::Paper, None) => Effort::PAPER,
            _ => effort,
        };
        // The sampling, the checks, the odds, and the tests for a lens.
        let optional =
            usize::from(analysis.population.is_some()) + usize::from(analysis.microlensing.is_some());
        let tracker = Tracker::new(options, 2 + optional);
        let (model, built_in) = (analysis.waveform.exact_model()?, analysis.waveform.model()?);
        let stand_ins = vec![OnceLock::new(); analysis.images.len()];
        Ok(Self { analysis, options, effort, model, built_in, stand_ins, target_error, tracker })
    }

    /// The data that the kernel's engine samples for the image at a `place`.
    pub(super) fn sampled_data(&self, place: usize) -> Result<Observation<'_>> {
        let image = &self.analysis.images[place];
        let tabulated = image.tabulated()?;
        if image.calibrations.is_empty() {
            return Ok(tabulated);
        }
        let make =
            || calibration::stand_ins(image, &tabulated, &self.analysis.priors, self.options.instructions);
        image.observation_with(self.stand_ins[place].get_or_init(make))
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

    /// The error that the engine may leave in ln C or ln O.
    pub(super) fn sampling_error(&self) -> f64 {
        EVIDENCES_SHARE * self.target_error
    }

    /// That which nested sampling may leave in each evidence.
    pub(super) fn nested_error(&self) -> f64 {
        NESTED_ALLOWANCE * self.sampling_error() / (self.analysis.images.len() as f64 + 1.0).sqrt()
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
}
