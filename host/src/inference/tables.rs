//! A target's images on one compression, for the methods that check the engine.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::likelihood::{CompressedImage, Compression, Coverage, MatchedFilter, Overlap, SnrTable};
use lensfold_kernel::microlensing::Lens;
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::waveform::WaveformModel;

use super::target::Target;
use crate::data::units::EARTH_RADIUS;
use crate::data::{Error, Image, Result, Samples, Waveform, union};
use crate::runtime::arena;
use crate::runtime::fft::fft_for;

/// Images on common nodes.
pub(super) struct Tables<'a> {
    pub compression: &'a Compression<'a>,
    pub images: Vec<CompressedImage<'a>>,
}

impl Target<'_> {
    /// The images, compressed for chirp masses from the `lightest` up. The later images' times are those that the priors
    /// allow after the `first`'s posterior, if that is moved anywhere on the sky.
    pub fn compress<'m>(&self, lightest: f64, first: &Samples, memory: &'m Bump) -> Result<Tables<'m>> {
        self.compress_behind(0.0, lightest, first, memory)
    }

    /// The same for a first image that a lens repeats up to a `delay` later.
    pub fn compress_behind<'m>(
        &self,
        delay: f64,
        lightest: f64,
        first: &Samples,
        memory: &'m Bump,
    ) -> Result<Tables<'m>> {
        let ([low, high], delays) =
            (self.priors[Parameter::GeocentTime].bounds(), self.priors[Parameter::DeltaT].bounds());
        let times = first.image(0).map(|it| [-2.0, 2.0].map(|radii| it.time_offset + radii * EARTH_RADIUS));
        let [earliest, latest] = union(times).unwrap_or([low, high]).map(|time| time.clamp(low, high));
        let mut windows = vec![[earliest + delays[0], latest + delays[1]]; self.images.len()];
        windows[0] = [low, high + delay];
        let band = covered_band(self.images, &self.engine.analysis.waveform);
        let coverage = Coverage {
            half_window: windows
                .iter()
                .map(|[earliest, latest]| 0.5 * (latest - earliest))
                .fold(delay, f64::max),
            lightest_chirp_mass: lightest,
            ..Coverage::of_priors(&self.priors, &*self.engine.built_in, band)
        };
        let (mut nodes, instructions) =
            (arena(memory, Compression::size(&coverage)?), self.stage.instructions());
        let compression =
            &*memory.alloc(Compression::new(&coverage, instructions, fft_for(instructions), &mut nodes)?);
        let compress = |(image, [earliest, latest]): (&Image, [f64; 2])| {
            let mut weights = arena(memory, CompressedImage::size(compression, image.detectors.len()));
            CompressedImage::new(compression, &image.tabulated()?, 0.5 * (earliest + latest), &mut weights)
                .map_err(|cause| Error::Invalid(format!("image {}: {cause}", image.name)))
        };
        Ok(Tables {
            compression,
            images: self.images.iter().zip(windows).map(compress).collect::<Result<_>>()?,
        })
    }
}

impl<'a> Tables<'a> {
    /// A function from an image's place, its source and any lens to their overlap, as the image's table of SNR has it.
    pub fn overlaps(
        &'a self,
        model: &'a dyn WaveformModel,
        memory: &'a Bump,
    ) -> Result<impl FnMut(usize, &Source, Option<Lens<'a>>) -> Result<Overlap>> {
        let compression = self.compression;
        let mut arena = arena(memory, MatchedFilter::size(compression, model) + SnrTable::size(compression));
        let mut filter = MatchedFilter::new(compression, model, &mut arena)?;
        let mut table = SnrTable::new(compression, &mut arena)?;
        Ok(move |image: usize, source: &Source, lens: Option<Lens<'a>>| {
            filter.set_lens(lens)?;
            filter.tabulate(&self.images[image], source, &mut table)?;
            let (snr, optimal) = (table.at(source.time_offset), table.optimal_snr());
            let snr =
                snr.ok_or_else(|| Error::Invalid("a sample lies outside the table that it is from".into()))?;
            Ok(Overlap { data: snr * optimal, template: optimal * optimal })
        })
    }
}

/// The frequencies that a compression of some images has to cover, in Hz.
pub(super) fn covered_band(images: &[Image], waveform: &Waveform) -> [f64; 2] {
    let [low, high] = union(images.iter().map(Image::frequency_range)).unwrap_or(waveform.band());
    // On the grid of frequencies a band can be narrower than the 2 Hz that it must have.
    [low, high.max(low + 2.0)]
}
