//! Priors, from the `[prior]` table and from bilby.

pub(super) mod bilby;
pub(super) mod table;
