//! What a check has found in one detector's data, in the form that a repair needs.

use crate::data::Doubt;

/// A tile with more energy than noise has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Burst {
    /// In seconds from the trigger.
    pub time: f64,
    /// Its middle and its half width, in Hz.
    pub frequency: f64,
    pub half_width: f64,
    /// The squared SNR.
    pub power: f64,
}

impl Burst {
    pub fn in_words(&self) -> String {
        format!("SNR {:.0} near {:.0} Hz, {}", self.power.sqrt(), self.frequency, from_trigger(self.time))
    }
}

pub(super) fn from_trigger(time: f64) -> String {
    format!("{:.2} s {} the trigger", time.abs(), if time < 0.0 { "before" } else { "after" })
}

/// Something that can be repaired.
#[derive(Clone, Debug)]
pub(crate) enum Fault {
    /// With the frequencies of the notch that takes it out.
    Line { frequency: f64, snr: f64, notch: [f64; 2] },
    /// It comes with a `doubt` if it might be the event's own signal.
    Glitch { burst: Burst, doubt: Option<Doubt> },
    /// The noise is a `factor` above its curve, between two `frequencies` or else everywhere.
    Level { frequencies: Option<[f64; 2]>, factor: f64 },
}

impl Fault {
    /// Lines are repaired first, and levels last. Each can fake those after it.
    pub const fn rank(&self) -> u8 {
        match self {
            Self::Line { .. } => 0,
            Self::Glitch { .. } => 1,
            Self::Level { .. } => 2,
        }
    }
}

/// Each with the place of its detector.
pub(crate) type Faults = Vec<(usize, Fault)>;
