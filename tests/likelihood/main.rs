//! The likelihoods: each fast path against its plain twin, and the identities that they must obey.

mod case;
mod compressed;
mod coordinates;
mod engine;
mod identities;
mod joint;
mod marginal;
mod microlensing;
mod outside;
mod search;
mod verification;
mod weighted;
