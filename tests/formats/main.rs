//! Everything that lensfold reads.

mod reference;
