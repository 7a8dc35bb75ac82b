//! What can be computed from one image's strain alone: its whitened form, a search for chirps, and the exact likelihood.

pub(crate) mod chirps;
pub(crate) mod full_likelihood;
pub(crate) mod whitened;

pub use self::full_likelihood::log_likelihood_ratios;
