//! How often an unlensed signal like an event's seems as lensed as that event.
//!
//! Each injection is a sample of the event's unlensed posterior, in Gaussian noise of the event's own curves.

use rayon::prelude::*;

use super::trial::{Both, Trial};
use crate::data::{Image, MicrolensingBackground, Result};
use crate::inference::Engine;
use crate::inference::sampling::Search;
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
            data.detectors.iter_mut().for_each(|own| own.draw_noise(image.band.duration(), rng));
            add(&mut data, &signals(image, &self.analysis.waveform, instructions, source)?);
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
