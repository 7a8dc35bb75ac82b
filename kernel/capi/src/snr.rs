//! The complex SNR against merger time.

use lensfold_kernel::Error;
use lensfold_kernel::likelihood::{CompressedImage, MatchedFilter, SnrTable};

use crate::compression::{lensfold_compression, lensfold_image};
use crate::data::lensfold_complex;
use crate::lensing::{lensfold_source, read_source};
use crate::object::{Object, tell_size};
use crate::pointers::{array, output, outputs};
use crate::status::{lensfold_error, lensfold_status, refuse, report};

/// `rho(t) = <d|h exp(-2 pi i f t)> / sigma` of one source in an image, summed over the detectors, where
/// `sigma` is the optimal SNR. With the signal scaled by `a` and a further Morse phase `n`, the log likelihood
/// ratio is `a sigma Re(rho exp(i pi n)) - (a sigma)^2 / 2`.
pub struct lensfold_snr {
    image: &'static CompressedImage<'static>,
    filter: MatchedFilter<'static>,
    table: SnrTable<'static>,
    filled: bool,
}

impl Object for lensfold_snr {
    const NAME: &'static str = "snr";
    const TAG: [u8; 8] = *b"snrtable";
}

fn borrowed(compression: &lensfold_compression) -> usize {
    MatchedFilter::size(&compression.nodes, compression.model) + SnrTable::size(&compression.nodes)
}

/// The bytes of an SNR table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_snr_size(
    image: *const lensfold_image,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || tell_size(bytes, lensfold_snr::size(borrowed(Object::shared(image)?.compression))))
}

/// Prepares an empty table for an image, which must outlive it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_snr_init(
    snr: *mut lensfold_snr,
    bytes: usize,
    image: *const lensfold_image,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let lensfold_image { compression, data } = Object::shared(image)?;
        Object::init(snr, bytes, borrowed(compression), |arena| {
            let filter = MatchedFilter::new(&compression.nodes, compression.model, arena)?;
            Ok(lensfold_snr {
                image: data,
                filter,
                table: SnrTable::new(&compression.nodes, arena)?,
                filled: false,
            })
        })
    })
}

/// Fills the table for a source, whose own time plays no part, and writes its optimal SNR.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_snr_tabulate(
    snr: *mut lensfold_snr,
    source: *const lensfold_source,
    optimal_snr: *mut f64,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        Object::exclusive(snr, |this| {
            this.filled = false;
            let (source, optimal_snr) = (read_source(source)?, output("optimal_snr", optimal_snr)?);
            this.filter.tabulate(this.image, &source, &mut this.table)?;
            optimal_snr.write(this.table.optimal_snr());
            this.filled = true;
            Ok(())
        })
    })
}

/// Interpolates the table at `count` merger times, in seconds from the trigger.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_snr_at(
    snr: *mut lensfold_snr,
    times: *const f64,
    values: *mut lensfold_complex,
    count: usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        Object::exclusive(snr, |this| {
            if !this.filled {
                return Err(Error::Undefined("no source has been tabulated").into());
            }
            for (value, &time) in
                outputs("values", values, count)?.iter_mut().zip(array("times", times, count)?)
            {
                let outside = || refuse("a time", time, "within the coverage's time_offset + delay_offset");
                value.write(this.table.at(time).ok_or_else(outside)?.into());
            }
            Ok(())
        })
    })
}
