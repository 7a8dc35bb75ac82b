//! Frequency-domain waveform models, with LALSuite's amplitude, phase and time origins.

mod declarations;
mod grid;
mod model;
mod phenom_d;
mod phenom_p;
#[cfg(feature = "phenom-x")]
mod phenom_x;
mod polarizations;
pub(crate) mod spins;

pub use self::declarations::check_declarations;
pub use self::grid::FrequencyGrid;
pub use self::model::WaveformModel;
pub(crate) use self::model::{MAX_HARMONICS, check_harmonics};
pub use self::phenom_d::ImrPhenomD;
pub use self::phenom_p::ImrPhenomPv2;
#[cfg(feature = "phenom-x")]
pub use self::phenom_x::{ImrPhenomX, ModeRelease, Modes, PrecessionAngles};
pub use self::polarizations::Polarizations;
