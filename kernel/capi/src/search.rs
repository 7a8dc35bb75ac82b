//! Searching long strain for the images of a known event.

use core::ffi::c_void;

use lensfold_kernel::search::{Basis, Block, Filter, Settings, Target, Trigger};
use lensfold_kernel::{Arena, Band, Source};

use crate::data::{lensfold_observation, read_observation};
use crate::lensing::{lensfold_source, read_source};
use crate::object::{Object, keep_all, tell_size};
use crate::pointers::{Growable, array, each, output};
use crate::prior::{lensfold_prior, read_priors};
use crate::status::{Failure, Result, lensfold_error, lensfold_status, refuse, report};
use crate::waveform::{Model, lensfold_model};

/// A known event whose images are sought.
#[repr(C)]
pub struct lensfold_target {
    /// `sizeof` this struct.
    pub size: u64,
    /// Its posterior: equally weighted, and in a random order. A thousand serve well.
    pub samples: *const lensfold_source,
    /// Their number.
    pub sample_count: usize,
    /// A power of two of seconds, at least one more than the signal lasts.
    pub duration: f64,
    /// The bottom of the filter's band, in Hz. It fades in over 2 Hz.
    pub minimum_frequency: f64,
    /// Its top. The filter takes 256 samples a second for a band under 200 Hz wide, 512 for 400 Hz, and so on.
    pub maximum_frequency: f64,
    /// A typical noise curve, at the frequencies that `lensfold_band` gives for those three.
    pub psd: *const f64,
    /// Its length.
    pub count: usize,
}

/// The blocks that a search takes, and the triggers that it keeps.
#[repr(C)]
pub struct lensfold_search_settings {
    /// `sizeof` this struct.
    pub size: u64,
    /// A power of two of seconds. Times the filter's samples in a second, it is at most 16,384.
    pub duration: f64,
    /// The bottom of the blocks' band, in Hz.
    pub minimum_frequency: f64,
    /// Its top.
    pub maximum_frequency: f64,
    /// The most detectors in a block.
    pub channel_count: usize,
    /// The priors that replace the default ones. Only those of the magnification and the delay count.
    pub priors: *const lensfold_prior,
    /// Their number.
    pub prior_count: usize,
    /// The lowest ln B of a trigger. Gaussian noise reaches 6 at most once in 80 s.
    pub threshold: f64,
    /// The most time slides of a block.
    pub slides: usize,
}

/// A burst in one detector. A trigger at its time must fit better than it, or is ranked down.
#[repr(C)]
pub struct lensfold_burst {
    /// `sizeof` this struct.
    pub size: u64,
    /// The place of its channel, from 0.
    pub channel: usize,
    /// In seconds from the block's start.
    pub time: f64,
    /// The log of its odds against Gaussian noise.
    pub ln_odds: f64,
}

/// A stretch of strain. Its transform wraps round, so blocks must overlap: by the target's duration before the times
/// that are searched, and by the length of the whitening filter on both sides.
#[repr(C)]
pub struct lensfold_block {
    /// `sizeof` this struct.
    pub size: u64,
    /// The data, on the band of the search's settings. Its trigger may be any time within it.
    pub observation: *const lensfold_observation,
    /// The first and the last time to search, in seconds from the start of the first channel.
    pub times: [f64; 2],
    /// NULL, or for one channel after another, the variance of its noise over that of its curve in each second.
    pub levels: *const f64,
    /// The bursts that are in it.
    pub bursts: *const lensfold_burst,
    /// Their number.
    pub burst_count: usize,
}

/// A moment that may hold an image.
#[repr(C)]
pub struct lensfold_trigger {
    /// `sizeof` this struct.
    pub size: u64,
    /// 0 for the data as they are. Any other is a time slide.
    pub slide: u64,
    /// What a slide's trigger adds to the number that noise should give in its block.
    pub weight: f64,
    /// Of the merger at the Earth's centre, in seconds from the block's start.
    pub time: f64,
    /// Of the peak in each channel, in the same way.
    pub arrivals: [f64; 8],
    /// The log of the conditioned evidence. For a faint image it is good to about 1.
    pub ln_bayes_factor: f64,
    /// The same, less what glitches could explain.
    pub ranking_statistic: f64,
    /// The matched SNR over the network.
    pub snr: f64,
    /// Above 1 the image is fainter than the target.
    pub relative_magnification: f64,
    /// For `delta_n` = 0, 0.5, 1 and 1.5.
    pub delta_n_probability: [f64; 4],
}

unsafe impl Growable for lensfold_target {}
unsafe impl Growable for lensfold_search_settings {}
unsafe impl Growable for lensfold_burst {}
unsafe impl Growable for lensfold_block {}

impl From<&Trigger> for lensfold_trigger {
    fn from(trigger: &Trigger) -> Self {
        Self {
            size: size_of::<Self>() as u64,
            slide: trigger.slide,
            weight: trigger.weight,
            time: trigger.time,
            arrivals: trigger.arrivals,
            ln_bayes_factor: trigger.ln_bayes_factor,
            ranking_statistic: trigger.ranking_statistic,
            snr: trigger.snr,
            relative_magnification: trigger.relative_magnification,
            delta_n_probability: trigger.delta_n_probability,
        }
    }
}

/// The few waveforms that span a target's posterior, which any number of searches and threads can share.
pub struct lensfold_basis {
    basis: Basis<'static>,
}

impl Object for lensfold_basis {
    const NAME: &'static str = "basis";
    const TAG: [u8; 8] = *b"basisset";
}

/// One thread's search for one target, a block at a time. Its memory does not grow with their number.
pub struct lensfold_search {
    block: Block<'static>,
    filter: Filter<'static>,
}

impl Object for lensfold_search {
    const NAME: &'static str = "search";
    const TAG: [u8; 8] = *b"a search";
}

impl lensfold_target {
    fn band(&self) -> Result<Band> {
        Ok(Band::new(self.duration, self.minimum_frequency, self.maximum_frequency)?)
    }

    /// The bytes that its basis borrows. They grow evenly with the samples, for which there is no memory yet.
    unsafe fn borrowed(&self, model: &Model) -> Result<usize> {
        let (band, psd) = (self.band()?, array("psd", self.psd, self.count)?);
        let first = each("a sample", self.samples, self.sample_count)?.next();
        let first = [read_source(first.ok_or(refuse("sample_count", 0.0, "at least 1"))?)?];
        let [none, one] = [&first[..0], &first].map(|samples| {
            let target = Target::new(model.get(), samples, band, psd);
            Basis::scratch_size(&target).map(|scratch| {
                Arena::size_of::<u8>(scratch) + Basis::size(&target) + Arena::size_of::<Source>(samples.len())
            })
        });
        let fixed = Model::size() + Arena::size_of::<f64>(psd.len()) + none?;
        Ok((one? - none?).saturating_mul(self.sample_count).saturating_add(fixed))
    }
}

/// The bytes of a basis.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_basis_size(
    model: *const lensfold_model,
    target: *const lensfold_target,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        tell_size(
            bytes,
            lensfold_basis::size(lensfold_target::read("target", target)?.borrowed(&Model::read(model)?)?),
        )
    })
}

/// Computes each sample's waveform, and finds the basis.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_basis_init(
    basis: *mut lensfold_basis,
    bytes: usize,
    model: *const lensfold_model,
    target: *const lensfold_target,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (model, given) = (Model::read(model)?, lensfold_target::read("target", target)?);
        let samples = || each("a sample", given.samples, given.sample_count);
        Object::init(basis, bytes, given.borrowed(&model)?, |arena| {
            samples()?.try_for_each(|sample| read_source(sample).map(drop))?;
            let samples = keep_all(samples()?.map(|sample| read_source(sample).unwrap_or_default()), arena)?;
            let psd = keep_all(array("psd", given.psd, given.count)?.iter().copied(), arena)?;
            let target = Target::new(model.keep(arena)?, samples, given.band()?, psd);
            let scratch = arena.take(Basis::scratch_size(&target)?)?;
            Ok(lensfold_basis { basis: Basis::new(&target, arena, scratch)? })
        })
    })
}

/// The blocks' band and detectors, the filter's settings, and the bytes that a search borrows.
unsafe fn read_settings(
    basis: &Basis,
    given: *const lensfold_search_settings,
) -> Result<(Band, usize, Settings, usize)> {
    let (given, mut settings) = (lensfold_search_settings::read("settings", given)?, Settings::default());
    (settings.priors, settings.threshold, settings.slides) =
        (read_priors(given.priors, given.prior_count)?, given.threshold, given.slides);
    let (band, detectors) =
        (Band::new(given.duration, given.minimum_frequency, given.maximum_frequency)?, given.channel_count);
    Ok((
        band,
        detectors,
        settings,
        Filter::size(basis, band, detectors, &settings)? + Block::size(band, detectors),
    ))
}

/// The bytes of a search.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_search_size(
    basis: *const lensfold_basis,
    settings: *const lensfold_search_settings,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        tell_size(bytes, lensfold_search::size(read_settings(&Object::shared(basis)?.basis, settings)?.3))
    })
}

/// Prepares a search with a basis, which must outlive it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_search_init(
    search: *mut lensfold_search,
    bytes: usize,
    basis: *const lensfold_basis,
    settings: *const lensfold_search_settings,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let basis = &Object::shared(basis)?.basis;
        let (band, detectors, settings, borrowed) = read_settings(basis, settings)?;
        Object::init(search, bytes, borrowed, |arena| {
            Ok(lensfold_search {
                block: Block::new(band, detectors, arena)?,
                filter: Filter::new(basis, band, detectors, &settings, arena)?,
            })
        })
    })
}

/// Searches one block, and calls `found` with each trigger and the `context`. A trigger lasts only for that call.
/// Writes how many time slides the block had.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_search_block(
    search: *mut lensfold_search,
    block: *const lensfold_block,
    found: Option<unsafe extern "C" fn(trigger: *const lensfold_trigger, context: *mut c_void)>,
    context: *mut c_void,
    slides: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (given, found, slides) = (
            lensfold_block::read("block", block)?,
            found.ok_or(Failure::Null("found"))?,
            output("slides", slides)?,
        );
        let observation = read_observation(given.observation)?;
        Object::exclusive(search, |lensfold_search { block, filter }| {
            block.fill(&observation, given.times)?;
            if !given.levels.is_null() {
                let seconds = observation.band().duration() as usize;
                let levels = array("levels", given.levels, seconds * observation.channels().len())?;
                levels
                    .chunks(seconds)
                    .enumerate()
                    .try_for_each(|(channel, levels)| block.set_levels(channel, levels))?;
            }
            for burst in each("a burst", given.bursts, given.burst_count)? {
                let burst = lensfold_burst::read("a burst", burst)?;
                block.add_burst(burst.channel, burst.time, burst.ln_odds)?;
            }
            slides.write(filter.search(block, &mut |trigger| found(&trigger.into(), context))?);
            Ok(())
        })
    })
}
