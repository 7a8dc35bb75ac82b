//! Matched filtering on the nodes of a compression.

use num_complex::{Complex32, Complex64};

use super::template::Template;
use super::{CompressedImage, Compression, Overlap, SnrTable};
use crate::detector::Response;
use crate::math::simd::{Complex32x16, ComplexBlock, dispatch};
use crate::microlensing::Lens;
use crate::waveform::{MAX_HARMONICS, Polarizations, WaveformModel};
use crate::{Arena, Binary, Error, Source};

/// One thread's means of comparing waveforms with [`CompressedImage`]s.
pub struct MatchedFilter<'a> {
    pub(crate) compression: &'a Compression<'a>,
    pub(crate) model: &'a dyn WaveformModel,
    polarizations: heapless::Vec<Polarizations<'a>, MAX_HARMONICS>,
    /// The waveform last loaded: whole in the first, or one harmonic in each.
    templates: heapless::Vec<Template<'a>, MAX_HARMONICS>,
    terms: &'a mut [ComplexBlock],
    grid: &'a mut [Complex32],
    fft_scratch: &'a mut [Complex32],
    lens: Option<Lens<'a>>,
}

impl<'a> MatchedFilter<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(compression: &Compression, model: &dyn WaveformModel) -> usize {
        let blocks = compression.grid.blocks.len();
        model.harmonics().len() * (Polarizations::size(compression.grid.len()) + Template::size(blocks))
            + Arena::size_of::<ComplexBlock>(blocks)
            + Arena::size_of::<Complex32>(compression.axis.transform_len())
            + Arena::size_of::<Complex32>(compression.fft_scratch)
    }

    /// A filter with the waveforms of a model.
    pub fn new(
        compression: &'a Compression<'a>,
        model: &'a dyn WaveformModel,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let harmonics = model.harmonics();
        let covered = harmonics.last().is_some_and(|&last| last <= compression.coverage.highest_harmonic);
        if !covered || harmonics.len() > MAX_HARMONICS {
            return Err(Error::Undefined("the compression does not cover the model's harmonics"));
        }
        let blocks = compression.grid.blocks.len();
        let (count, nodes) = (harmonics.len(), compression.grid.len());
        Ok(Self {
            compression,
            model,
            polarizations: (0..count).map(|_| Polarizations::new(nodes, arena)).collect::<Result<_, _>>()?,
            templates: (0..count).map(|_| Template::new(blocks, arena)).collect::<Result<_, _>>()?,
            terms: arena.take(blocks)?,
            grid: arena.take(compression.axis.transform_len())?,
            fft_scratch: arena.take(compression.fft_scratch)?,
            lens: None,
        })
    }

    /// Puts a `lens` before every later source, or takes it away. All of a source's images must then merge within the
    /// compression's window of times, and its half window must be no shorter than the lens's delay.
    pub fn set_lens(&mut self, lens: Option<Lens<'a>>) -> Result<(), Error> {
        if let Some(lens) = lens {
            let (coverage, delay) = (&self.compression.coverage, lens.delay());
            Error::check(
                "the lens's delay",
                delay,
                delay <= coverage.half_window,
                "within the compression's half window",
            )?;
            lens.check_band([coverage.minimum_frequency, coverage.maximum_frequency])?;
        }
        self.lens = lens;
        Ok(())
    }

    /// The inner products of a source's signal with an image: the compressed twin of
    /// [`FullLikelihood::overlap`](super::FullLikelihood::overlap).
    pub fn overlap(&mut self, image: &CompressedImage, source: &Source) -> Result<Overlap, Error> {
        let time = source.time_offset - image.centre;
        let latest = time + self.lens.map_or(0.0, |lens| lens.delay());
        let inside = latest.max(-time) <= self.compression.coverage.half_window + 1e-6;
        Error::check("geocent_time", source.time_offset, inside, "within the compression's window of times")?;
        self.load_source(image, source)?;
        let responses = image.responses(source);
        let (data, template) = dispatch!(self.compression.grid.instructions, simd => {
            let detectors = (image.weights, &responses[..]);
            let (terms, power) = self.templates[0].correlate(simd, self.compression.half_turns, detectors, time, self.terms);
            let mut sum = Complex32x16::zero(simd);
            for term in terms {
                sum = sum + term.load(simd);
            }
            (sum.reduce_sum(), power)
        });
        Error::check_finite("the template's squared SNR", template)?;
        Ok(Overlap {
            data: Complex64::new(data.re.into(), data.im.into()) * source.n_phase.factor().conj(),
            template,
        })
    }

    /// Fills a table with the complex SNR of a source's signal in an image, at every merger time of the
    /// image's window. The source's own time plays no part.
    pub fn tabulate(
        &mut self,
        image: &CompressedImage,
        source: &Source,
        table: &mut SnrTable,
    ) -> Result<(), Error> {
        if table.axis != self.compression.axis {
            return Err(Error::Undefined("the table was made for another compression"));
        }
        self.load_source(image, source)?;
        self.tabulate_loaded(0, image, &image.responses(source), source.n_phase.factor(), table);
        Error::check_finite("the template's SNR", table.optimal_snr())
    }

    fn load_source(&mut self, image: &CompressedImage, source: &Source) -> Result<(), Error> {
        image.check_made_by(self.compression)?;
        source.validate()?;
        let (chirp_mass, lightest) =
            (source.binary.chirp_mass, self.compression.coverage.lightest_chirp_mass);
        Error::check(
            "chirp_mass",
            chirp_mass,
            chirp_mass >= lightest,
            "no less than the compression's lightest",
        )?;
        self.load(&source.binary)
    }

    /// Computes a binary's whole waveform, as template 0.
    pub(crate) fn load(&mut self, binary: &Binary) -> Result<(), Error> {
        self.model.polarizations(binary, &self.compression.grid, &mut self.polarizations[0])?;
        self.narrow(1);
        Ok(())
    }

    /// Computes a binary's waveform, one template for each harmonic.
    pub(crate) fn load_harmonics(&mut self, binary: &Binary) -> Result<(), Error> {
        self.model.harmonic_terms(binary, &self.compression.grid, &mut self.polarizations)?;
        self.narrow(self.templates.len());
        Ok(())
    }

    fn narrow(&mut self, count: usize) {
        if let Some(lens) = &self.lens {
            lens.apply(&self.compression.grid, &mut self.polarizations[..count]);
        }
        for (template, polarizations) in self.templates.iter_mut().zip(&self.polarizations).take(count) {
            dispatch!(self.compression.grid.instructions, simd => template.fill(simd, polarizations));
        }
    }

    /// Fills a table from a loaded template, turned by the unit `factor`.
    pub(crate) fn tabulate_loaded(
        &mut self,
        template: usize,
        image: &CompressedImage,
        responses: &[Response],
        factor: Complex64,
        table: &mut SnrTable,
    ) {
        let Compression { gridding, half_turns, fft, grid, .. } = self.compression;
        let power = dispatch!(grid.instructions, simd => {
            let (terms, power) = self.templates[template].correlate(simd, half_turns, (image.weights, responses), 0.0, self.terms);
            gridding.spread(simd, terms, self.grid);
            power
        });
        fft.forward(self.grid, self.fft_scratch);
        let scale = table.begin(image.centre, power) * factor.conj();
        let scale = Complex32::new(scale.re as f32, scale.im as f32);
        dispatch!(grid.instructions, simd => gridding.gather(simd, self.grid, scale, table.re, table.im));
    }

    /// `⟨first|second⟩` for two loaded templates.
    pub(crate) fn inner(
        &self,
        [first, second]: [usize; 2],
        image: &CompressedImage,
        responses: &[Response],
    ) -> Complex64 {
        let product = dispatch!(self.compression.grid.instructions, simd => {
            self.templates[first].inner(simd, &self.templates[second], (image.weights, responses))
        });
        Complex64::new(product.re.into(), product.im.into())
    }
}
