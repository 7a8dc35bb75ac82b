//! One burst in a few seconds of one detector's data, as a search of long strain meets it.

use lensfold_kernel::InstructionSet;

use super::work::Work;
use crate::data::{Image, Result};
use crate::inference::checks::{self, Burst, Fault};

/// The parts of a glitch lie within this many seconds of its loudest.
const REACH: f64 = 0.4;

/// The repair of a burst at the trigger of an image that has one detector.
pub(crate) struct LoneBurst<'g> {
    work: Work<'g>,
    /// The squared SNR of the wavelet that fits it best.
    pub power: f64,
}

impl<'g> LoneBurst<'g> {
    /// Fits a wavelet to a `burst`.
    pub fn new(image: &'g Image, burst: Burst) -> Self {
        let mut work = Work::new(image);
        work.repair(0, Fault::Glitch { burst, doubt: None });
        let power = work.bursts(0).map(|fitted| fitted.power).sum();
        Self { work, power }
    }

    /// The data with all of it taken out; `None` if it has more parts than a repair may.
    pub fn taken_out(mut self, instructions: InstructionSet) -> Result<Option<Image>> {
        let mut is_left = false;
        self.work.follow(|left| {
            let mut faults = checks::faults_of_residual(left, REACH, instructions);
            faults.retain(|(_, fault)| matches!(fault, Fault::Glitch { .. }));
            is_left = !faults.is_empty();
            Ok(faults)
        })?;
        Ok((!is_left).then(|| self.work.mending.residual()))
    }
}
