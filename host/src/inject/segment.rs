//! A simulated event's segment: its length, its noise, and the signals in it.

use bumpalo::Bump;
use lensfold_kernel::microlensing::Lens;
use lensfold_kernel::{Band, InstructionSet, Source};
use num_complex::Complex64;

use super::{InjectedEvent, Injection, Instrument};
use crate::data::{DetectorData, Error, Image, Result, Waveform, union};
use crate::runtime::seeds::generator;
use crate::strain::full_likelihood::{ExactLikelihood, add, signals_behind};

/// Seconds of data after each trigger.
const POST_TRIGGER_DURATION: f64 = 2.0;
/// The longest delay of a lens within one event.
const LATEST_IMAGE: f64 = POST_TRIGGER_DURATION - 0.2;
/// No segment is longer, in seconds.
const LONGEST: f64 = 4096.0;
/// A segment has room for a chirp this many times the leading-order one of the injected source.
const CHIRP_MARGIN: f64 = 1.2;

impl InjectedEvent {
    /// Its source, with the time counted from an `image`'s trigger.
    fn seen_in(&self, image: &Image) -> Source {
        Source {
            time_offset: self.trigger_time - image.trigger_time + self.source.time_offset,
            ..self.source
        }
    }
}

impl Injection {
    /// An event's optimal SNR over the network.
    pub fn optimal_snr(&self, event: &InjectedEvent) -> Result<f64> {
        let image = self.background(self.host_of(event))?;
        let (model, memory) = (self.waveform.exact_model()?, Bump::new());
        let mut likelihood = ExactLikelihood::new(&image, &*model, InstructionSet::detect(), &memory)?;
        likelihood.set_lens(self.lens_of(event)?)?;
        Ok(likelihood.overlap(&event.seen_in(&image))?.optimal_snr())
    }

    /// The lens within an event, if it has one.
    pub(super) fn lens_of(&self, event: &InjectedEvent) -> Result<Option<Lens<'_>>> {
        let Some(values) = &event.lens else { return Ok(None) };
        let invalid = |cause: &dyn std::fmt::Display| Error::Invalid(format!("{}: {cause}", event.name));
        let own = self
            .microlensing
            .as_ref()
            .ok_or_else(|| invalid(&"its lens needs the injection's microlensing"))?;
        let lens = Lens::new(own.kind.model()?, values).map_err(|cause| invalid(&cause))?;
        if lens.delay() > LATEST_IMAGE {
            return Err(invalid(&format!(
                "its lens has a delay of {:.2} s, and a segment holds {LATEST_IMAGE} s",
                lens.delay()
            )));
        }
        Ok(Some(lens))
    }

    /// The duration of the shortest segment that holds an event's signal and so many seconds `more`.
    fn duration(&self, event: &InjectedEvent, more: f64) -> f64 {
        let chirp = CHIRP_MARGIN * event.source.binary.chirp_time(self.waveform.minimum_frequency);
        (chirp + 0.1 + POST_TRIGGER_DURATION + more).log2().ceil().exp2().max(self.shortest)
    }

    /// The event whose data hold an event's signal: itself, or an earlier-listed image that shares its segment.
    pub(crate) fn host_of<'e>(&'e self, event: &'e InjectedEvent) -> &'e InjectedEvent {
        let Some(first) = event.image_of.and_then(|first| self.events.get(first)) else { return event };
        let reach = (self.duration(event, 0.0) - POST_TRIGGER_DURATION).max(POST_TRIGGER_DURATION);
        let earlier = self.events.iter().take_while(|other| *other != event);
        let mut siblings = earlier.filter(|other| *other == first || other.image_of == event.image_of);
        let host = siblings.find(|other| (other.trigger_time - event.trigger_time).abs() <= reach);
        host.map_or(event, |host| self.host_of(host))
    }

    /// The event, and the images that it is host to.
    fn within<'e>(&'e self, event: &'e InjectedEvent) -> impl Iterator<Item = &'e InjectedEvent> + Clone {
        let is_near = move |other: &InjectedEvent| (other.trigger_time - event.trigger_time).abs() < LONGEST;
        let is_guest =
            move |other: &&InjectedEvent| is_near(other) && *other != event && self.host_of(other) == event;
        std::iter::once(event).chain(self.events.iter().filter(is_guest))
    }

    /// The duration of an event's segment, and the seconds from its trigger to the end.
    fn segment(&self, event: &InjectedEvent) -> [f64; 2] {
        let delays = self.within(event).map(|it| [it.trigger_time - event.trigger_time; 2]);
        let [earliest, latest] = union(delays).unwrap_or_default();
        [self.duration(event, latest - earliest), POST_TRIGGER_DURATION + latest]
    }

    /// An event's segment without any signal: real noise, or else nothing.
    fn background(&self, event: &InjectedEvent) -> Result<Image> {
        let invalid = |cause: &dyn std::fmt::Display| Error::Invalid(format!("{}: {cause}", event.name));
        self.within(event).try_for_each(|each| each.source.validate()).map_err(|cause| invalid(&cause))?;
        let (Waveform { minimum_frequency, maximum_frequency, .. }, [duration, after]) =
            (&self.waveform, self.segment(event));
        let band =
            Band::new(duration, *minimum_frequency, *maximum_frequency).map_err(|cause| invalid(&cause))?;
        let start = event.trigger_time + after + -duration;
        let silent = |instrument: &Instrument| {
            Ok(DetectorData {
                name: instrument.name.clone(),
                detector: instrument.detector,
                start,
                strain: vec![Complex64::ZERO; band.bins().len()],
                psd: instrument.psd(band)?,
            })
        };
        let detectors = match &self.real_noise {
            None => self.instruments.iter().map(silent).collect::<Result<_>>()?,
            Some(noise) => {
                let earlier = self
                    .events
                    .iter()
                    .take_while(|other| *other != event)
                    .filter(|it| self.host_of(it) == *it);
                let segments = earlier.chain([event]).map(|each| (each.trigger_time, self.segment(each)[0]));
                // Noise is the same at any time, so it is moved to the event's.
                noise
                    .data(self.seed, segments, band)?
                    .into_iter()
                    .map(|data| DetectorData { start, ..data })
                    .collect()
            }
        };
        Ok(Image::new(&event.name, event.trigger_time, band, detectors))
    }

    /// An event's data.
    pub(crate) fn image(&self, event: &InjectedEvent) -> Result<Image> {
        let mut image = self.background(event)?;
        let is_gaussian = !self.zero_noise && self.real_noise.is_none();
        for data in &mut image.detectors {
            if is_gaussian {
                let rng = &mut generator(self.seed, &format!("noise of {} in {}", event.name, data.name));
                data.draw_noise(image.band.duration(), rng);
            } else if self.zero_noise {
                data.strain.fill(Complex64::ZERO);
            }
        }
        for each in self.within(event) {
            let model = (&self.waveform, InstructionSet::detect());
            let signals = signals_behind(self.lens_of(each)?, &image, model, &each.seen_in(&image))?;
            add(&mut image, &signals);
        }
        Ok(image)
    }
}
