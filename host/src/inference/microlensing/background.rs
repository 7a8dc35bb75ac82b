//! How often an unlensed signal like an event's seems as lensed as that event.
//!
//! Each injection is a sample of the event's unlensed posterior, in Gaussian noise of the event's own curves.

use rayon::prelude::*;

use super::trial::{Both, Trial};
use crate::data::{Image, MicrolensingBackground, Result};
use crate::inference::Engine;
use crate::inference::sampling::Search;
use crate::strain::calibration;
use crate::strain::full_likelihood::{add, signals};

/// An injection is first sampled from the event's two posteriors, which is quick and can miss a mode. If its ln B then comes
/// within this of the event's, it is searched, as the event was.
const REACH: f64 = 4.0;

impl Engine<'_> {
    /// The ln B of so many injections into the noise of an `image`, of which `both` evidences are known.
    pub(super) fn lens_background(
        &self,
        trial: &Trial,
        image: &Image,
        both: &Both,
        count: usize,
    ) -> Result<Vec<f64>> {
        let (samples, instructions) = (&trial.event.samples, self.options.instructions);
        let test = |number: usize| {
            let (purpose, source) =
                (format!("injection {}", number + 1), &samples.get(number % samples.len())[0]);
            let rng = &mut self.stage(format!("{}, {purpose}", image.name)).generator("noise");
            let mut data = Image::new(&image.name, image.trigger_time, image.band, image.detectors.clone());
            data.calibrations.clone_from(&image.calibrations);
            data.detectors.iter_mut().for_each(|own| own.draw_noise(image.band.duration(), rng));
            let mut signals = signals(image, &self.analysis.waveform, instructions, source)?;
            calibration::miscalibrate(image, &mut signals, rng);
            add(&mut data, &signals);
            let ratio = |known, search| {
                trial.roughly(data.clone(), &purpose, known, search, |_, own| Ok(own.ratio.value))
            };
            let quick = ratio(Some(&both.lensed), Search::Never)?;
            if quick < both.ratio.value - REACH { Ok(quick) } else { ratio(None, Search::AsNeeded) }
        };
        // A thread that waits for another takes up a new injection, so only a few are begun at once.
        let (numbers, mut found) = (Vec::from_iter(0..count), Vec::new());
        for some in numbers.chunks(2 * rayon::current_num_threads()) {
            found.extend(
                some.par_iter()
                    .map(|&number| test(number))
                    .collect::<Vec<_>>()
                    .into_iter()
                    .collect::<Result<Vec<_>>>()?,
            );
        }
        Ok(found)
    }
}

/// What the injections' `values` of ln B say of the `observed` one, if there are any.
pub(super) fn false_alarm(values: &[f64], observed: f64) -> Option<MicrolensingBackground> {
    let (injections, as_high) = (values.len(), values.iter().filter(|&&value| value >= observed).count());
    let probability = (as_high + 1) as f64 / (injections + 1) as f64;
    (injections > 0).then(|| MicrolensingBackground {
        injections,
        as_high,
        false_alarm_probability: probability,
        false_alarm_probability_err: (probability * (1.0 - probability) / injections as f64).sqrt(),
    })
}

#[cfg(test)]
mod tests {
    use lensfold_kernel::prior::{Parameter, Prior};

    use super::*;
    use crate::data::{Analysis, Microlensing, Options};
    use crate::inference::Effort;
    use crate::inject::Injection;

    /// The paper's first image behind a point mass, at an SNR of about 15.
    fn behind(lens: [f64; 2], seed: u64) -> Analysis {
        let mut injection = Injection::paper_pair().unwrap();
        injection.events.truncate(1);
        injection.events[0].source.binary.luminosity_distance *= 1.8;
        (injection.waveform.approximant, injection.waveform.maximum_frequency) =
            ("IMRPhenomD".parse().unwrap(), 300.0);
        injection.priors.set(Parameter::ChirpMass, Prior::uniform(20.0, 40.0).unwrap()).unwrap();
        (injection.microlensing, injection.events[0].lens) =
            (Microlensing::point_mass().ok(), Some(lens.into()));
        Injection { seed, ..injection }.simulate().unwrap()
    }

    /// Noise that reaches an event's ln B looks like some lens, and seldom like the event's own.
    #[test]
    fn the_quick_test_of_an_injection_finds_a_lens_that_is_not_the_events() {
        let (analysis, options) = (behind([800.0, 0.6], 1), Options::default());
        let engine = Engine::new(&analysis, &options, Effort::LENS).unwrap();
        let event = engine.analyse_known(0, engine.check_event(0).unwrap()).unwrap();
        let (lens, Analysis { priors, origins, .. }) = (engine.lens_priors(0).unwrap().unwrap(), &analysis);
        let trial =
            Trial { engine: &engine, lens, priors: *priors, origins: *origins, event: &event.unlensed };
        let both = trial.fully(analysis.images[0].clone(), |_, both| Ok(both)).unwrap();
        for (seed, lens) in (2..).zip([
            [200.0, 0.3],
            [400.0, 0.5],
            [2000.0, 0.2],
            [3000.0, 0.7],
            [9000.0, 0.5],
            [8000.0, 1.0],
        ]) {
            let data = behind(lens, seed).images.remove(0);
            let [quick, searched] =
                [(Some(&both.lensed), Search::Never), (None, Search::AsNeeded)].map(|(known, search)| {
                    trial.roughly(data.clone(), "", known, search, |_, own| Ok(own.ratio.value)).unwrap()
                });
            assert!((quick - searched).abs() < 0.25 * REACH, "{quick} for {searched}, behind {lens:?}");
        }
    }
}
