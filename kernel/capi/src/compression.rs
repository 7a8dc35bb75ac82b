//! The few hundred frequencies that stand for the band, and an image's data on them.

use lensfold_kernel::likelihood::{CompressedImage, Compression, Coverage, MicroFft};
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use lensfold_kernel::waveform::WaveformModel;
use lensfold_kernel::{Band, InstructionSet};

use crate::data::{lensfold_observation, read_observation};
use crate::object::{Object, tell_size};
use crate::pointers::Growable;
use crate::status::{Failure, Result, lensfold_error, lensfold_status, report};
use crate::waveform::{Model, lensfold_model};

/// The signals that a compression must hold, and the priors of the lensing parameters. A pair is a minimum
/// and a maximum. Narrower ranges of time and heavier binaries take less memory and time.
#[repr(C)]
pub struct lensfold_coverage {
    /// `sizeof` this struct.
    pub size: u64,
    /// The bottom of the band, in Hz.
    pub minimum_frequency: f64,
    /// The top of the band, in Hz.
    pub maximum_frequency: f64,
    /// The lowest `chirp_mass` of any source.
    pub lightest_chirp_mass: f64,
    /// The range of `time_offset` in the first image's samples: at least 5 ms wide, and within 0.5 s of zero.
    pub time_offset: [f64; 2],
    /// The flat prior of `delay_offset`, with the same limits.
    pub delay_offset: [f64; 2],
    /// The bounds of the prior of `relative_magnification`.
    pub relative_magnification: [f64; 2],
    /// That prior goes as this power: 0 is flat, and -1 flat in the log.
    pub magnification_power: f64,
}

unsafe impl Growable for lensfold_coverage {}

unsafe fn read_coverage(coverage: *const lensfold_coverage, model: &Model) -> Result<(Coverage, Priors)> {
    let given = lensfold_coverage::read("coverage", coverage)?;
    let (mut priors, power_law) = (Priors::default(), Shape::PowerLaw { alpha: given.magnification_power });
    for (name, parameter, shape, [minimum, maximum]) in [
        ("chirp_mass", Parameter::ChirpMass, Shape::Fixed, [given.lightest_chirp_mass; 2]),
        ("time_offset", Parameter::GeocentTime, Shape::Uniform, given.time_offset),
        ("delay_offset", Parameter::DeltaT, Shape::Uniform, given.delay_offset),
        ("relative_magnification", Parameter::RelativeMagnification, power_law, given.relative_magnification),
    ] {
        let set = Prior::new(shape, minimum, maximum).and_then(|prior| priors.set(parameter, prior));
        set.map_err(|cause| Failure::Prior(name, cause))?;
    }
    Ok((
        Coverage::of_priors(&priors, model.get(), [given.minimum_frequency, given.maximum_frequency]),
        priors,
    ))
}

/// A model on a few hundred frequencies, which any number of images and threads can share. Inner products
/// on them are within about 1e-5 of the full ones, relative to the square of the SNR.
pub struct lensfold_compression {
    pub(crate) nodes: Compression<'static>,
    pub(crate) model: &'static dyn WaveformModel,
    pub(crate) priors: Priors,
}

impl Object for lensfold_compression {
    const NAME: &'static str = "compression";
    const TAG: [u8; 8] = *b"compress";
}

/// An observation on the frequencies of a compression, which any number of threads can share.
pub struct lensfold_image {
    pub(crate) compression: &'static lensfold_compression,
    pub(crate) data: CompressedImage<'static>,
}

impl Object for lensfold_image {
    const NAME: &'static str = "image";
    const TAG: [u8; 8] = *b"an image";
}

/// The bytes of a compression.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_compression_size(
    model: *const lensfold_model,
    coverage: *const lensfold_coverage,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (coverage, _) = read_coverage(coverage, &Model::read(model)?)?;
        tell_size(bytes, lensfold_compression::size(Model::size() + Compression::size(&coverage)?))
    })
}

/// Lays out a compression.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_compression_init(
    compression: *mut lensfold_compression,
    bytes: usize,
    model: *const lensfold_model,
    coverage: *const lensfold_coverage,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let model = Model::read(model)?;
        let (coverage, priors) = read_coverage(coverage, &model)?;
        Object::init(compression, bytes, Model::size() + Compression::size(&coverage)?, |arena| {
            let band = Band::new(1.0, coverage.minimum_frequency, coverage.maximum_frequency);
            band.map_or(Ok(()), |band| model.check(band, coverage.lightest_chirp_mass))?;
            let nodes = Compression::new(&coverage, InstructionSet::detect(), &MicroFft, arena)?;
            Ok(lensfold_compression { nodes, model: model.keep(arena)?, priors })
        })
    })
}

/// The bytes of an image with `channel_count` detectors.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_image_size(
    compression: *const lensfold_compression,
    channel_count: usize,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let nodes = &Object::shared(compression)?.nodes;
        tell_size(bytes, lensfold_image::size(CompressedImage::size(nodes, channel_count)))
    })
}

/// Compresses an observation, for mergers at any `time_offset + delay_offset` of the coverage. The
/// compression must outlive the image.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_image_init(
    image: *mut lensfold_image,
    bytes: usize,
    compression: *const lensfold_compression,
    observation: *const lensfold_observation,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (compression, observation) = (Object::shared(compression)?, read_observation(observation)?);
        let (nodes, [earliest, latest]) = (&compression.nodes, compression.priors.later_times());
        Object::init(image, bytes, CompressedImage::size(nodes, observation.channels().len()), |arena| {
            let data = CompressedImage::new(nodes, &observation, 0.5 * (earliest + latest), arena)?;
            Ok(lensfold_image { compression, data })
        })
    })
}
