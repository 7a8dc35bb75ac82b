//! The parameters of a posterior's samples, by name.

use std::collections::BTreeMap;

use lensfold_kernel::Source;
use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::prior::Parameter;

use crate::data::{DERIVED, Interval, MAIN, Samples};

/// The intervals of the parameters that do not wrap round, and of the right ascension.
pub(crate) fn intervals(samples: &Samples) -> BTreeMap<String, Interval> {
    let sources = samples.image(0);
    let sampled = MAIN.map(|parameter| {
        (parameter.name(), Interval::of(sources.clone().filter_map(|source| parameter.of(source))))
    });
    let derived = DERIVED.map(|(name, value)| (name, Interval::of(sources.clone().map(value))));
    sampled.into_iter().chain(derived).map(|(name, interval)| (name.to_owned(), interval)).collect()
}

/// The parameters of the samples of images with these `triggers`, under bilby's and golum's names.
pub(crate) fn columns(triggers: &[GpsTime], samples: &Samples) -> Vec<(String, Vec<f64>)> {
    let column =
        |image: usize, value: &dyn Fn(&Source) -> f64| samples.image(image).map(value).collect::<Vec<_>>();
    let apparent = |image: usize, suffix: &str| {
        [
            ("luminosity_distance", column(image, &|source| source.binary.luminosity_distance)),
            ("geocent_time", column(image, &|source| triggers[image].seconds() + source.time_offset)),
            ("n_phase", column(image, &|source| source.n_phase.value())),
        ]
        .map(|(name, values)| (format!("{name}{suffix}"), values))
    };
    let shared = Parameter::SOURCE
        .iter()
        .filter(|parameter| !matches!(parameter, Parameter::LuminosityDistance | Parameter::GeocentTime));
    let mut columns: Vec<_> = shared
        .map(|parameter| {
            (parameter.name().to_owned(), column(0, &|source| parameter.of(source).unwrap_or_default()))
        })
        .collect();
    columns.extend(apparent(0, ""));
    for image in 1..triggers.len() {
        let number = format!("_{}", image + 1);
        let (suffix, lensing) = (if triggers.len() == 2 { "" } else { &number }, samples.lensing(image));
        let delay = triggers[image] - triggers[0];
        columns.extend([
            (
                format!("relative_magnification{suffix}"),
                lensing.clone().map(|lensing| lensing.relative_magnification).collect(),
            ),
            (
                format!("delta_t{suffix}"),
                lensing.clone().map(|lensing| delay + lensing.delay_offset).collect(),
            ),
            (format!("delta_n{suffix}"), lensing.map(|lensing| lensing.delta_n.value()).collect()),
        ]);
        columns.extend(apparent(image, &number));
    }
    columns.extend(DERIVED.map(|(name, value)| (name.to_owned(), column(0, &value))));
    columns
}
