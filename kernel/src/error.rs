//! Why a kernel routine refused its input.

/// A kernel routine's refusal. It is `Copy` and names what was wrong.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number is not finite or lies outside its domain.
    #[error("{name} is {value:?}, but must be {expected}")]
    Parameter {
        /// The parameter, under bilby's name where it has one.
        name: &'static str,
        /// What it was.
        value: f64,
        /// What it has to be.
        expected: &'static str,
    },
    /// A slice has the wrong number of elements.
    #[error("{name} has {found} elements, but needs {expected}")]
    Length {
        /// The argument.
        name: &'static str,
        /// The length that it has.
        found: usize,
        /// The length that it needs.
        expected: usize,
    },
    /// The caller's memory is smaller than the routine's `size` asked for.
    #[error("the workspace is at least {missing} bytes too small")]
    Workspace {
        /// How many more bytes the failing reservation needed.
        missing: usize,
    },
    /// The input is well formed, but the quantity does not exist or cannot be computed from it.
    #[error("{0}")]
    Undefined(&'static str),
    /// The caller's [`Pool`](crate::sampler::Pool) asked a sampler to stop.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    /// Accepts `value` if it is finite and `valid` holds.
    pub(crate) fn check(
        name: &'static str,
        value: f64,
        valid: bool,
        expected: &'static str,
    ) -> Result<(), Self> {
        if valid && value.is_finite() { Ok(()) } else { Err(Self::Parameter { name, value, expected }) }
    }

    pub(crate) fn check_finite(name: &'static str, value: f64) -> Result<(), Self> {
        Self::check(name, value, true, "finite")
    }

    pub(crate) fn check_positive(name: &'static str, value: f64) -> Result<(), Self> {
        Self::check(name, value, value > 0.0, "positive and finite")
    }

    pub(crate) fn check_length(name: &'static str, found: usize, expected: usize) -> Result<(), Self> {
        if found == expected { Ok(()) } else { Err(Self::Length { name, found, expected }) }
    }
}
