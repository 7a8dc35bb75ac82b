//! The Fourier transform behind the SNR tables, which a caller may replace with a faster one.

use num_complex::Complex32;

use crate::Error;

/// An in-place discrete Fourier transform of power-of-two length.
pub trait Fft: Sync {
    /// How many elements of scratch a transform of `len` needs; an error if there is no such transform.
    fn scratch_len(&self, len: usize) -> Result<usize, Error>;

    /// Replaces `x` by `Xₖ = Σ xⱼ exp(-2πi jk/len)`. The length is one that `scratch_len` accepted.
    fn forward(&self, values: &mut [Complex32], scratch: &mut [Complex32]);
}

/// The kernel's own transform: scalar, without scratch, for 64 to 16,384 points.
#[derive(Clone, Copy, Debug, Default)]
pub struct MicroFft;

impl Fft for MicroFft {
    fn scratch_len(&self, len: usize) -> Result<usize, Error> {
        let known = len.is_power_of_two() && (64..=16_384).contains(&len);
        Error::check("the length of the transform", len as f64, known, "a power of two from 64 to 16,384")?;
        Ok(0)
    }

    fn forward(&self, values: &mut [Complex32], _scratch: &mut [Complex32]) {
        macro_rules! first_that_fits {
            ($($transform:ident)*) => {$(
                if let Ok(array) = (&mut *values).try_into() {
                    let _ = microfft::complex::$transform(array);
                    return;
                }
            )*};
        }
        first_that_fits!(cfft_64 cfft_128 cfft_256 cfft_512 cfft_1024 cfft_2048 cfft_4096 cfft_8192 cfft_16384);
    }
}
