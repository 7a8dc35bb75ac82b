//! The waveform models against LALSuite and against their plain twins.

mod common;
mod phenom_d_p;
mod phenom_x;
mod phenom_x_2019;
mod phenom_x_angles;
