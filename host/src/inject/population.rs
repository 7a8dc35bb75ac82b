//! A catalogue drawn from a population of binary black holes, some of them lensed by galaxies.
//!
//! The mergers and the lenses are those that the odds assume by default.

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use lensfold_kernel::{Band, Complex64, InstructionSet, Source};
use rand_core::Rng;

use super::{InjectedEvent, Injection};
use crate::data::{
    Deflectors, DetectorData, Error, Image, LensModel, Observing, Population, Result, Selection,
};
use crate::population::{Choices, Lenses, Mergers};
use crate::runtime::seeds::{generator, uniform};
use crate::strain::full_likelihood::{ExactLikelihood, with_full_likelihood};

/// The detectors observe for 365 days from this GPS time.
const EPOCH: f64 = 1_400_000_000.0;
const SPAN: f64 = 365.0 * 86_400.0;
/// A merger is within this many seconds of its trigger.
const TRIGGER_ERROR: f64 = 0.01;
/// The lens systems that are drawn from.
const SYSTEMS: usize = 1 << 17;
/// The draws allowed for one source.
const MOST_DRAWS: usize = 2_000_000;

/// The catalogue to draw.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CatalogueRequest {
    /// How many events in all, images included.
    pub events: usize,
    /// How many of the sources are seen exactly twice, three times and four times.
    pub lensed: [usize; 3],
    /// What makes the pairs. More images always come from the ellipsoid.
    pub lens: LensModel,
    /// The least optimal SNR of every event, over the network.
    pub threshold: f64,
}

impl CatalogueRequest {
    /// What the odds should assume for it.
    pub fn population(&self) -> Population {
        let defaults = Population::new(Observing::new(vec![[EPOCH, EPOCH + SPAN]]));
        Population {
            lens: Deflectors::Isothermal(self.lens),
            selection: Selection::Threshold(self.threshold),
            ..defaults
        }
    }
}

/// One image of a source.
#[derive(Clone, Copy)]
struct Arrival {
    magnification: f64,
    n_phase: MorsePhase,
    /// Seconds after the first that is to be detected.
    delay: f64,
}

/// The images of a source that are to be detected, and its others.
fn arrivals(lenses: Option<&Choices>, comoving: f64, rng: &mut impl Rng) -> Option<[Vec<Arrival>; 2]> {
    let Some(lenses) = lenses else {
        return Some([
            vec![Arrival { magnification: 1.0, n_phase: MorsePhase::Zero, delay: 0.0 }],
            Vec::new(),
        ]);
    };
    let (system, seen, _) = lenses.draw(rng)?;
    let (first, scale) = (seen.of(&system.images).next()?, system.delay_scale(comoving, uniform(rng)));
    Some([seen, seen.rest()].map(|subset| {
        let each = subset.of(&system.images).map(|image| Arrival {
            magnification: image.magnification.abs(),
            n_phase: image.morse_phase(),
            delay: scale * (image.fermat - first.fermat),
        });
        each.collect()
    }))
}

impl Injection {
    /// Replaces the events by a catalogue, in the order of time. The priors of chirp mass and distance are
    /// widened for it, if they are still the defaults; a source outside the priors is drawn again, and a
    /// fixed parameter takes its value.
    pub(crate) fn draw_population(&mut self, request: CatalogueRequest) -> Result<()> {
        let multiples =
            (2..).zip(request.lensed).flat_map(|(images, sets)| std::iter::repeat_n(images, sets));
        let images: usize = multiples.clone().sum();
        let unlensed = request.events.checked_sub(images).ok_or_else(|| {
            Error::Invalid(format!(
                "the lensed sets have {images} images, more than the {} events",
                request.events
            ))
        })?;
        for (parameter, shape, [low, high]) in [
            (Parameter::ChirpMass, Shape::LogUniform, [5.0, 200.0]),
            (Parameter::LuminosityDistance, Shape::PowerLaw { alpha: 2.0 }, [100.0, 15_000.0]),
        ] {
            if self.priors[parameter] == Priors::default()[parameter] {
                self.priors.set(parameter, Prior::new(shape, low, high)?)?;
            }
        }

        let (mergers, mut events) = (Mergers::new(&request.population()), Vec::new());
        let lenses = [0, 1, 2].map(|kind| {
            let model = if kind == 0 { request.lens } else { LensModel::Ellipsoid };
            Lenses::new(model, if request.lensed[kind] > 0 { SYSTEMS } else { 0 }, self.seed)
        });
        let choices: Vec<_> =
            (2..).zip(&lenses).map(|(count, it)| Choices::new(it.systems.iter(), count, |_| 1.0)).collect();
        with_full_likelihood(
            &self.coarse_silence()?,
            &self.waveform,
            InstructionSet::detect(),
            |likelihood| {
                for (number, count) in multiples.chain(std::iter::repeat_n(1, unlensed)).enumerate() {
                    let rng = &mut generator(self.seed, &format!("source {number} of a population"));
                    let mut attempts = (0..MOST_DRAWS).map(|_| {
                        self.try_source(
                            &mergers,
                            choices.get(count.wrapping_sub(2)),
                            request.threshold,
                            likelihood,
                            rng,
                        )
                    });
                    let set = attempts.find_map(Result::transpose).unwrap_or_else(|| {
                    Err(Error::Invalid(format!("the population has almost no source within the priors whose {count} images reach SNR {}", request.threshold)))
                })?;
                    events.extend(set.into_iter().map(|event| (number, event)));
                }
                Ok(())
            },
        )?;
        events.sort_by(|a, b| a.1.trigger_time.seconds().total_cmp(&b.1.trigger_time.seconds()));
        let digits = request.events.to_string().len();
        let named = events.iter().enumerate().map(|(place, (source, event))| InjectedEvent {
            name: format!("event{:0digits$}", place + 1),
            image_of: events[..place].iter().position(|(other, _)| other == source),
            ..event.clone()
        });
        self.events = named.collect();
        Ok(())
    }

    /// Draws a source, and one of the `lenses` if there are any. Returns the images that were chosen, if just those are
    /// detected and they lie within the priors.
    fn try_source(
        &self,
        mergers: &Mergers,
        lenses: Option<&Choices>,
        threshold: f64,
        coarse: &mut ExactLikelihood,
        rng: &mut impl Rng,
    ) -> Result<Option<Vec<InjectedEvent>>> {
        let (mut source, start) =
            (mergers.draw(lenses.is_some(), rng), EPOCH + (SPAN * uniform(rng)).round());
        for &parameter in Parameter::SOURCE.iter().filter(|&&parameter| self.priors[parameter].is_fixed()) {
            parameter
                .in_source(&mut source)
                .into_iter()
                .for_each(|value| *value = self.priors[parameter].minimum());
        }
        let distance = source.binary.luminosity_distance;
        let comoving = distance * (-mergers.shell(distance.ln()).ln_stretch).exp();
        let is_observed = |arrival: &Arrival| (EPOCH..=EPOCH + SPAN).contains(&(start + arrival.delay));
        let Some([seen, others]) =
            arrivals(lenses, comoving, rng).filter(|[seen, _]| seen.iter().all(is_observed))
        else {
            return Ok(None);
        };
        let mut event = |arrival: &Arrival| {
            let delay_offset = TRIGGER_ERROR * (2.0 * uniform(rng) - 1.0);
            let lensing = Lensing {
                relative_magnification: arrival.magnification.recip(),
                delay_offset,
                delta_n: arrival.n_phase,
            };
            let trigger_time = GpsTime::new(start + arrival.delay.round())?;
            Ok(InjectedEvent {
                lens: None,
                name: String::new(),
                trigger_time,
                source: lensing.apply(&source),
                image_of: None,
            })
        };
        let events = seen.iter().map(&mut event).collect::<Result<Vec<_>>>()?;
        let others =
            others.iter().filter(|&arrival| is_observed(arrival)).map(event).collect::<Result<Vec<_>>>()?;
        let first = &events[0].source;
        let admits = |parameter: &Parameter| {
            let prior = self.priors[*parameter];
            parameter.of(first).is_some_and(|value| prior.contains(value))
        };
        let magnified = |event: &InjectedEvent| {
            self.priors[Parameter::RelativeMagnification]
                .contains(Lensing::between(first, &event.source).relative_magnification)
        };
        if !(Parameter::SOURCE.iter().all(admits)
            && self.priors.admits_masses(&first.binary)
            && events[1..].iter().all(magnified))
        {
            return Ok(None);
        }
        // The coarse data are of one time, so the source is turned with the Earth to meet them.
        let epoch = GpsTime::new(EPOCH)?.sidereal_time();
        let mut rough_snr = |event: &InjectedEvent| {
            let ra = event.source.ra + epoch - event.trigger_time.sidereal_time();
            coarse.overlap(&Source { ra, ..event.source }).map_or(0.0, |seen| seen.optimal_snr())
        };
        if events.iter().rev().any(|event| rough_snr(event) < 0.9 * threshold)
            || others.iter().any(|event| rough_snr(event) >= threshold)
        {
            return Ok(None);
        }
        let snrs = events.iter().map(|event| self.optimal_snr(event)).collect::<Result<Vec<_>>>()?;
        Ok(snrs.iter().all(|&snr| snr >= threshold).then_some(events))
    }

    /// One second without strain: enough frequencies for a rough optimal SNR.
    fn coarse_silence(&self) -> Result<Image> {
        let (band, epoch) = (
            Band::new(1.0, self.waveform.minimum_frequency, self.waveform.maximum_frequency)?,
            GpsTime::new(EPOCH)?,
        );
        let detectors = self.instruments.iter().map(|instrument| {
            Ok(DetectorData {
                name: instrument.name.clone(),
                detector: instrument.detector,
                start: epoch + -0.5,
                strain: vec![Complex64::ZERO; band.bins().len()],
                psd: instrument.psd(band)?,
            })
        });
        Ok(Image::new("the population", epoch, band, detectors.collect::<Result<_>>()?))
    }
}
