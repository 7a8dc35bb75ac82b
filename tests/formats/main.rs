//! Everything that lensfold reads.

mod analysis_file;
mod bands;
mod calibration;
mod damage;
mod posteriors;
mod priors;
mod reference;
mod scratch;
mod strain;
mod text_forms;
