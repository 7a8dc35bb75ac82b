//! The known events whose images are sought.

use bumpalo::Bump;
use lensfold_kernel::search::Target as Posterior;
use lensfold_kernel::waveform::{FrequencyGrid, Polarizations};
use lensfold_kernel::{Band, Binary, Source};
use serde::{Deserialize, Serialize};

use super::Search;
use crate::data::{Analysis, Doubt, Image, InputFile, Interval, Result, Samples};
use crate::formats::{Listed, LoadedImage};
use crate::inference::odds::Profile;
use crate::inference::posterior_as_image;
use crate::inject::Instrument;
use crate::runtime::arena;
use crate::store::{Key, Shelf, storable};
use crate::strain::stream::Curve;

/// The filter averages over so many samples. Any others are for the injections.
const AVERAGED: usize = 1024;
/// The filter's band leaves out these shares of the squared SNR: below it, and at most above it.
const LEFT_OUT: [f64; 2] = [0.003, 0.015];
/// So many samples tell where the SNR is.
const TYPICAL: usize = 8;
/// The longest waveform, in seconds. A lighter target's band starts higher.
const LONGEST: f64 = 32.0;
/// The highest frequency that is searched, in Hz.
const HIGHEST: f64 = 800.0;

/// What is known of a target alone.
#[derive(Serialize, Deserialize)]
pub(crate) struct Known {
    /// As an image of any type.
    samples: Samples,
    ln_evidence: Option<f64>,
    pub doubts: Vec<Doubt>,
    /// Of its detectors together.
    curve: Curve,
}

/// A known event, ready to be sought.
pub(crate) struct Target<'a> {
    /// Its place in the catalogue.
    pub place: usize,
    pub listed: &'a Listed,
    pub known: Known,
    pub(super) key: Key,
    pub(super) samples: Vec<Source>,
    /// Its filter's band, and its noise curve there.
    pub band: Band,
    pub(super) psd: Vec<f64>,
    /// If there is a population.
    pub(super) profile: Option<Profile>,
}

impl Target<'_> {
    /// Its trigger, in GPS seconds.
    pub const fn time(&self) -> f64 {
        self.listed.entry.trigger_time.seconds()
    }

    pub fn has_strain(&self) -> bool {
        self.listed.entry.detectors().next().is_some()
    }

    pub fn chirp_mass(&self) -> Interval {
        Interval::of(self.samples.iter().map(|sample| sample.binary.chirp_mass))
    }

    /// The samples that its filter averages over.
    pub(super) fn averaged(&self) -> &[Source] {
        &self.samples[..self.samples.len().min(AVERAGED)]
    }

    /// The others, if there are any.
    pub(super) fn held_out(&self) -> &[Source] {
        self.samples.get(AVERAGED..).filter(|rest| !rest.is_empty()).unwrap_or(&self.samples)
    }
}

/// The targets, as far as they could be had.
pub(super) struct Targets<'a> {
    pub all: Vec<Target<'a>>,
    /// Names, and what is wrong.
    pub failed: Vec<(String, String)>,
    pub inputs: Vec<InputFile>,
}

/// The noise curve of an image's detectors together. One without strain has that of Advanced LIGO.
fn curve_of(image: &Image) -> Result<Curve> {
    let (band, each) = match &image.detectors[..] {
        [] => Band::new(4.0, 11.0, HIGHEST).map_err(Into::into).and_then(|band| {
            Ok::<_, crate::data::Error>((band, vec![Instrument::built_in("H1")?.psd(band)?]))
        })?,
        all => (image.band, Vec::from_iter(all.iter().map(|data| data.psd.clone()))),
    };
    Ok(Curve::new(|frequency| {
        let place = ((frequency * band.duration()).round() as usize).wrapping_sub(band.bins().start);
        each.iter().filter_map(|psd| psd.get(place)).map(|psd| psd.recip()).sum::<f64>().recip()
    }))
}

impl Search<'_> {
    fn analyse(&self, LoadedImage { image, warnings, .. }: LoadedImage) -> Result<Known> {
        let (shared, curve) = (&self.catalogue.settings, curve_of(&image)?);
        let analysis = Analysis {
            seed: shared.seed,
            target_error: shared.target_error,
            origins: shared.origins,
            ..Analysis::new(shared.waveform.clone(), shared.priors, vec![image])
        };
        let (samples, ln_evidence, doubts) = posterior_as_image(&analysis, &self.workers.options)?;
        Ok(Known {
            samples,
            ln_evidence,
            doubts: warnings.into_iter().map(Doubt::of_input).chain(doubts).collect(),
            curve,
        })
    }

    /// The narrowest band that holds nearly all of a target's SNR, widened as far as that costs nothing.
    fn band_of(&self, known: &Known) -> Result<Band> {
        let [bottom, top] =
            crate::data::union(self.table.feeds.iter().map(|feed| feed.band)).unwrap_or_default();
        let (whole, model, memory) = (
            Band::new(1.0, bottom, top.min(HIGHEST))?,
            self.catalogue.settings.waveform.model()?,
            Bump::new(),
        );
        let (count, first) = (whole.bins().len(), whole.bins().start as f64);
        let mut arena = arena(&memory, FrequencyGrid::size(count) + Polarizations::size(count));
        let grid = FrequencyGrid::new(whole.frequencies(), self.workers.options.instructions, &mut arena)?;
        let (mut polarizations, mut powers) = (Polarizations::new(count, &mut arena)?, vec![0.0; count]);
        for sample in known.samples.spread(TYPICAL) {
            if model.polarizations(&sample[0].binary, &grid, &mut polarizations).is_ok() {
                for ((sum, [plus, cross]), psd) in
                    powers.iter_mut().zip(polarizations.iter()).zip(known.curve.on(whole))
                {
                    *sum += (plus.norm_sqr() + cross.norm_sqr()) / psd;
                }
            }
        }
        let total: f64 = powers.iter().sum();
        let [lowest, needed] = [LEFT_OUT[0], 1.0 - LEFT_OUT[1]].map(|share| {
            let below = powers.iter().scan(0.0, |sum, power| Some(std::mem::replace(sum, *sum + power)));
            first + below.skip(1).take_while(|&sum| sum < share * total).count() as f64
        });
        // Aligned spins lengthen a chirp by up to a fifth, and the filter wants a second more.
        let lightest = Binary { chirp_mass: known.samples.chirp_masses(0.01)[0], ..Binary::default() };
        let seconds = |low: f64| 1.2 * lightest.chirp_time(low + 1.0) + 1.0;
        let low = (0..)
            .map(|step| (lowest - 2.0).max(2.0) + f64::from(step))
            .find(|&low| seconds(low) <= LONGEST)
            .unwrap_or(lowest);
        let rate = Posterior::rate(needed - low);
        let widest = (0..rate).rfind(|&width| Posterior::rate(width as f64) == rate).unwrap_or(rate) as f64;
        Ok(Band::new(
            (seconds(low).ceil() as usize).next_power_of_two().max(2) as f64,
            low,
            (low + widest).min(top).min(HIGHEST),
        )?)
    }

    /// Analyses each event that the store lacks.
    pub(super) fn targets(&self) -> Result<Targets<'_>> {
        let (mut listed, mut failed, mut inputs) =
            (Vec::new(), self.catalogue.unreadable.clone(), Vec::new());
        for (place, event) in
            self.catalogue.events.iter().enumerate().filter(|(_, event)| event.against.is_none())
        {
            self.workers.report()?;
            match event.entry.files().map(InputFile::of).collect::<Result<Vec<_>>>() {
                Ok(files) => {
                    let checksums = Vec::from_iter(files.iter().map(|file| &file.sha256));
                    listed.push((
                        place,
                        event,
                        Key::of(&(
                            self.key,
                            event.entry.table().to_string(),
                            event.detectors.to_string(),
                            checksums,
                        )),
                    ));
                    inputs.extend(files);
                }
                Err(cause) => failed.push((event.name.clone(), cause.to_string())),
            }
        }
        let (shelf, keys) =
            (Shelf::open(&self.store, "targets", self.key), Vec::from_iter(listed.iter().map(|each| each.2)));
        let analyse = |task: usize| {
            storable(
                self.catalogue
                    .settings
                    .load_image(&listed[task].1.entry)
                    .and_then(|loaded| self.analyse(loaded)),
            )
        };
        let computed = shelf.fill((&self.store, &self.workers), "Targets", (&keys, 1), analyse)?;
        self.tell("Targets", keys.len(), computed);

        let mut all = Vec::new();
        for (place, listed, key) in listed {
            let known = shelf.read_again::<Result<Known, String>>(key)?;
            match known.and_then(|known| {
                Ok((
                    self.band_of(&known)
                        .map_err(|cause| format!("it has no signal in the search's band: {cause}"))?,
                    known,
                ))
            }) {
                Ok((band, known)) => all.push(Target {
                    place,
                    listed,
                    key,
                    samples: known.samples.first_images(),
                    band,
                    psd: known.curve.on(band),
                    profile: self
                        .rough
                        .as_ref()
                        .map(|rough| rough.profile(&known.samples, known.ln_evidence)),
                    known,
                }),
                Err(cause) => failed.push((listed.name.clone(), cause)),
            }
        }
        Ok(Targets { all, failed, inputs })
    }
}
