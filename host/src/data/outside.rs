//! A waveform model that is the user's own, and what has become of its calls. See `docs/outside-models.md`.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lensfold_kernel::Binary;
use lensfold_kernel::waveform::{FrequencyGrid, Polarizations, WaveformModel};
use serde::{Deserialize, Serialize};

use super::{Cause, Doubt, Error};

/// The sources that are tried lie about the posterior. So if this share of them fails, an evidence may lack as much.
const MANY_FAILURES: f64 = 0.03;

/// What a run made of an outside model.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OutsideSummary {
    /// The model's name. The built-in one that the engine learnt with is in the settings.
    pub name: String,
    /// How often it was called. A waveform with several harmonics counts once for each.
    pub calls: u64,
}

#[derive(Default)]
struct Usage {
    calls: u64,
    /// The sources that were tried, and those that failed.
    sources: [u64; 2],
    /// The lightest of the latter, which is the same on any number of threads.
    failure: Option<(Binary, lensfold_kernel::Error)>,
    has_left_proxy: bool,
}

/// A model with a count of its calls. Clones share both.
#[derive(Clone)]
pub(crate) struct Outside {
    model: Arc<AssertUnwindSafe<Arc<dyn WaveformModel>>>,
    usage: Arc<Mutex<Usage>>,
}

impl Outside {
    pub fn new(model: Arc<dyn WaveformModel>) -> Self {
        Self { model: Arc::new(AssertUnwindSafe(model)), usage: Arc::default() }
    }

    /// The same model with a count of its own.
    pub fn uncounted(&self) -> Self {
        Self { usage: Arc::default(), ..self.clone() }
    }

    fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes that it proved to be too far from the built-in model.
    pub fn leave_proxy(&self) {
        self.usage().has_left_proxy = true;
    }

    pub fn has_left_proxy(&self) -> bool {
        self.usage().has_left_proxy
    }

    fn count(&self, binary: &Binary, calls: usize, outcome: Kernel) -> Kernel {
        let mut usage = self.usage();
        usage.calls += calls as u64;
        usage.sources[0] += 1;
        if let Err(cause) = outcome {
            usage.sources[1] += 1;
            if usage.failure.is_none_or(|(earlier, _)| binary.chirp_mass < earlier.chirp_mass) {
                usage.failure = Some((*binary, cause));
            }
        }
        outcome
    }

    fn failure(&self) -> Option<String> {
        let (binary, cause) = self.usage().failure?;
        let Binary { chirp_mass, mass_ratio, a_1, a_2, tilt_1, tilt_2, theta_jn, .. } = binary;
        Some(format!(
            "at chirp_mass {chirp_mass:.4}, mass_ratio {mass_ratio:.4}, a_1 {a_1:.3}, a_2 {a_2:.3}, tilt_1 {tilt_1:.3}, tilt_2 \
             {tilt_2:.3} and theta_jn {theta_jn:.3}: {cause}"
        ))
    }

    /// An `error` of a run, with the source that the model failed for.
    pub fn explain(&self, error: Error) -> Error {
        match (&error, self.failure()) {
            (Error::Kernel(_) | Error::Invalid(_), Some(failure)) => {
                Error::Invalid(format!("{error}; {} failed {failure}", self.name()))
            }
            _ => error,
        }
    }

    pub fn summary(&self) -> OutsideSummary {
        OutsideSummary { name: self.name().into(), calls: self.usage().calls }
    }

    /// What there is to say of its calls, beside a `proxy`.
    pub fn doubts(&self, proxy: impl fmt::Display) -> Vec<Doubt> {
        let (name, [tried, failed]) = (self.name(), self.usage().sources);
        let apart = self.has_left_proxy().then(|| {
            let message = format!(
                "{name} and the built-in {proxy} are too far apart for these data, so the engine went on learning with {name}, \
                 which takes more calls"
            );
            Doubt::remark(Cause::OutsideModel, message)
        });
        let failures = self.failure().map(|failure| {
            let message = format!(
                "{name} failed for {failed} of the {tried} sources that were tried, and those were given no likelihood; keep the \
                 priors to where it works. One failed {failure}"
            );
            Doubt {
                unreliable: failed as f64 > MANY_FAILURES * tried as f64,
                ..Doubt::remark(Cause::OutsideModel, message)
            }
        });
        apart.into_iter().chain(failures).collect()
    }
}

type Kernel = Result<(), lensfold_kernel::Error>;

impl WaveformModel for Outside {
    fn name(&self) -> &'static str {
        self.model.name()
    }

    fn precesses(&self) -> bool {
        self.model.precesses()
    }

    fn harmonics(&self) -> &[u8] {
        self.model.harmonics()
    }

    fn is_smooth(&self) -> bool {
        self.model.is_smooth()
    }

    fn polarizations(&self, binary: &Binary, grid: &FrequencyGrid, out: &mut Polarizations) -> Kernel {
        self.count(binary, 1, self.model.polarizations(binary, grid, out))
    }

    fn harmonic_terms(&self, binary: &Binary, grid: &FrequencyGrid, out: &mut [Polarizations]) -> Kernel {
        self.count(binary, out.len(), self.model.harmonic_terms(binary, grid, out))
    }
}

impl fmt::Debug for Outside {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl PartialEq for Outside {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.model.0, &other.model.0)
    }
}
