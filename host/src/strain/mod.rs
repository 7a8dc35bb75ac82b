//! What can be computed from one image's strain alone: its whitened form, a search for chirps, its repair, and the exact likelihood.
//! Long strain is a stream.

pub(crate) mod calibration;
pub(crate) mod chirps;
pub(crate) mod full_likelihood;
pub(crate) mod hole;
pub(crate) mod mending;
mod spline;
pub(crate) mod stream;
pub(crate) mod whitened;

pub use self::full_likelihood::log_likelihood_ratios;
