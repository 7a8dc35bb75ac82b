//! Numerical tools that know nothing of gravitational waves.

pub(crate) mod chebyshev;
pub(crate) mod elementary;
pub(crate) mod logarithms;
pub(crate) mod normal;
pub(crate) mod quadrature;
pub(crate) mod random;
pub(crate) mod simd;
pub(crate) mod transform;
pub(crate) mod vector3;
