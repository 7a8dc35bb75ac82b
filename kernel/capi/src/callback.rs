//! The caller's own waveform model.

use core::ffi::c_void;

use lensfold_kernel::waveform::{FrequencyGrid, Polarizations, WaveformModel, check_declarations};
use lensfold_kernel::{Band, Binary, Error, Source};

use crate::data::lensfold_complex;
use crate::lensing::lensfold_source;
use crate::status::{Result, refuse};

/// The share of a model's power that its harmonics may miss. That moves a log likelihood by about 0.03 at an SNR of 30.
const MISSED: f64 = 1e-6;

/// Writes the strain, in 1/Hz, of a `source` that merges at time 0: for each of `count` `frequencies`, the plus and then the
/// cross polarisation. The `strain` starts as zero. Only the source's masses, spins, `theta_jn`, `phase` and
/// `luminosity_distance` mean anything.
///
/// The frequencies are not evenly spaced, and reach a little beyond the band. The strain must be smooth across them.
///
/// It returns 0, or a positive number if the model has no such source. An engine gives that source no likelihood. A negative
/// number stops the work, with `LENSFOLD_INTERRUPTED`. Several threads may call it at once.
pub type lensfold_polarizations = Option<
    unsafe extern "C" fn(
        source: *const lensfold_source,
        frequencies: *const f64,
        count: usize,
        strain: *mut lensfold_complex,
        context: *mut c_void,
    ) -> i64,
>;

/// cbindgen:ignore
type Function = unsafe extern "C" fn(
    *const lensfold_source,
    *const f64,
    usize,
    *mut lensfold_complex,
    *mut c_void,
) -> i64;

#[derive(Clone, Copy)]
pub(crate) struct Callback {
    function: Function,
    context: *mut c_void,
    /// The first `count` are its own.
    harmonics: [u8; 4],
    count: usize,
    precesses: bool,
}

// SAFETY: the caller's function takes its context on any thread.
unsafe impl Send for Callback {}
unsafe impl Sync for Callback {}

impl Callback {
    pub fn new(function: Function, context: *mut c_void, harmonics: i64, precesses: i64) -> Result<Self> {
        if harmonics & !0b11110 != 0 {
            return Err(refuse("harmonics", harmonics as f64, "0 or a sum of 1 << m, for m from 1 to 4"));
        } else if !matches!(precesses, 0 | 1) {
            return Err(refuse("precesses", precesses as f64, "0 or 1"));
        }
        let mut this = Self { function, context, harmonics: [0; 4], count: 0, precesses: precesses == 1 };
        for harmonic in (1..=4).filter(|&m| harmonics & 1 << m != 0 || harmonics == 0 && m == 2) {
            (this.harmonics[this.count], this.count) = (harmonic, this.count + 1);
        }
        Ok(this)
    }

    pub fn check(&self, band: Band, chirp_mass: f64) -> Result {
        Ok(check_declarations(self, band, chirp_mass, MISSED)?)
    }
}

impl WaveformModel for Callback {
    fn name(&self) -> &'static str {
        "the caller's model"
    }

    fn precesses(&self) -> bool {
        self.precesses
    }

    fn harmonics(&self) -> &[u8] {
        &self.harmonics[..self.count]
    }

    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> core::result::Result<(), Error> {
        binary.validate()?;
        let binary = if self.precesses { *binary } else { binary.aligned() };
        let source = lensfold_source::from(Source { binary, ..Source::default() });
        let source = lensfold_source { size: size_of::<lensfold_source>() as u64, ..source };
        out.fill(grid, |frequencies, strain| {
            let (count, strain) = (frequencies.len(), strain.as_mut_ptr().cast());
            // SAFETY: there are two values of strain for each frequency, laid out as the caller's.
            match unsafe {
                (self.function)(&raw const source, frequencies.as_ptr(), count, strain, self.context)
            } {
                0 => Ok(()),
                1.. => Err(Error::Undefined("the caller's model has no such source")),
                _ => Err(Error::Interrupted),
            }
        })
    }
}
