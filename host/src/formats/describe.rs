//! What was understood of an analysis, in words.

use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};

use super::noise::{median, whitened_variance};
use super::prior::table::{shape_name, shape_numbers};
use super::sources::numbers;
use crate::data::{
    Analysis, BoundedMass, Calibration, Deflectors, Image, ImportedPosterior, Population, quantiles,
};

/// The settings, each image's data and posterior, and the files. The warnings are left to the caller.
pub(crate) fn describe(analysis: &Analysis) -> String {
    let mut text = describe_settings(analysis, analysis.images.len() > 1);
    for (index, image) in analysis.images.iter().enumerate() {
        let delay = (index > 0).then(|| image.trigger_time - analysis.images[0].trigger_time);
        text += &format!("\n{}", describe_event(image, delay, &analysis.priors));
    }
    let files =
        analysis.inputs.iter().map(|input| format!("  {:.12}  {}\n", input.sha256, input.path.display()));
    text + "\nFiles (SHA-256)\n" + &files.collect::<String>()
}

/// The waveform and the priors, with those of later images if there are `several`.
pub(crate) fn describe_settings(analysis: &Analysis, several: bool) -> String {
    let waveform = &analysis.waveform;
    let modes = waveform.modes.map(|modes| format!(" with the modes {:?}", modes.iter().collect::<Vec<_>>()));
    let arguments: String =
        waveform.arguments().iter().map(|(name, value)| format!(", {name} = {value}")).collect();
    let mut lines = vec![
        format!(
            "Waveform: {}{}{arguments}, {} to {} Hz, spins and phase at {} Hz",
            waveform.approximant,
            modes.unwrap_or_default(),
            waveform.minimum_frequency,
            waveform.maximum_frequency,
            waveform.reference_frequency
        ),
        format!("Seed {}, target error of ln C {}", analysis.seed, analysis.target_error),
        String::new(),
        "Priors".into(),
    ];
    let later = if several { &Parameter::ALL[..] } else { Parameter::SOURCE };
    lines.extend(
        later
            .iter()
            .map(|&parameter| format!("  {:<24}{}", parameter.name(), prior(&analysis.priors, parameter))),
    );
    for (mass, [low, high]) in BoundedMass::confined(&analysis.priors) {
        lines.push(format!("  {:<24}confined to {low} to {high}", mass.name()));
    }
    if let Some(lens) = &analysis.microlensing {
        lines.extend([String::new(), format!("Microlensing: {}", lens.kind.name())]);
        lines.extend(lens.priors.iter().map(|&(name, prior)| format!("  {name:<24}{}", in_words(prior, ""))));
    }
    if let Some(population) = &analysis.population {
        lines.extend([String::new(), "Population".into()]);
        lines.extend(
            population
                .table()
                .iter()
                .filter(|(key, _)| *key != "observing")
                .map(|(key, value)| format!("  {key:<24}{value}")),
        );
        let (days, spans) = (population.observing.duration() / 86_400.0, population.observing.spans().len());
        lines.push(format!("  {:<24}{days:.1} days in all; spans: {spans}", "observing"));
        lines.extend(describe_tables(population));
    }
    lines.join("\n") + "\n"
}

/// What a population's own tables hold.
fn describe_tables(population: &Population) -> impl Iterator<Item = String> {
    let of_lenses = if let Deflectors::Listed(own) = &population.lens { Some(&own.sources) } else { None };
    let of_lenses = of_lenses.filter(|sources| !sources.is_empty()).map(|sources| {
        let images = || sources.iter().flat_map(|source| &source.images);
        let [magnification] = quantiles(images().map(|image| image.magnification), [0.5]);
        let [days] = quantiles(sources.iter().map(|source| source.images[1].delay / 86_400.0), [0.5]);
        format!(
            "  The catalogue has {} sources with {} images, of which {} are saddles. Their redshifts are {:.2} to {:.2}, and their \
             weights sum to {:.3e}.\n  The median magnification is {magnification:.2}, and the median second image is {days:.2} days late.",
            sources.len(),
            images().count(),
            images().filter(|image| image.morse_phase == MorsePhase::ThreeHalves).count(),
            sources[0].redshift,
            sources[sources.len() - 1].redshift,
            sources.iter().map(|source| source.weight).sum::<f64>(),
        )
    });
    let of_sources = population.hyperparameters.as_ref().filter(|own| !own.members.is_empty()).map(|own| {
        let mut members = own.members.clone();
        let all = Vec::from_iter(members.iter_mut().map(numbers));
        let stated = population.table();
        let means = all[0].iter().enumerate().filter_map(|(place, (key, ..))| {
            let is_stated = all.iter().all(|own| stated[*key].as_float() == Some(*own[place].1));
            (!is_stated).then(|| {
                format!("{key} {:.3}", all.iter().map(|own| *own[place].1).sum::<f64>() / all.len() as f64)
            })
        });
        format!(
            "  The odds are averaged over {} populations. On average they have: {}.",
            all.len(),
            Vec::from_iter(means).join(", ")
        )
    });
    of_lenses.into_iter().chain(of_sources)
}

/// One image's data and posterior, with its `delay` from the first if it is a later one.
pub(crate) fn describe_event(image: &Image, delay: Option<f64>, priors: &Priors) -> String {
    let delay = delay.map_or(String::new(), |delay| format!(", {delay:+.3} s from the first"));
    let mut lines =
        vec![format!("Image {}: trigger at GPS {}{delay}", image.name, image.trigger_time.seconds())];
    lines.extend(data(image));
    lines.extend(image.calibrations.iter().map(|(name, own)| calibration(name, own)));
    lines.extend(image.posterior.iter().flat_map(|imported| posterior(imported, priors)));
    lines.join("\n") + "\n"
}

fn calibration(detector: &str, own: &Calibration) -> String {
    let [amplitude, phase] = own.priors.each_ref().map(|priors| {
        let sizes =
            [0, 1].map(|part| priors.iter().map(|prior| prior[part]).sum::<f64>() / priors.len() as f64);
        format!("{:+.4} ± {:.4}", sizes[0], sizes[1])
    });
    let ([low, high], nodes) = (own.band.map(short), own.nodes());
    format!(
        "  {detector} calibration: {nodes} nodes from {low} to {high} Hz; on average {amplitude} in amplitude, {phase} rad in phase"
    )
}

/// A number to six decimals at most.
fn short(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

/// The `remark` follows its bounds.
fn in_words(prior: Prior, remark: &str) -> String {
    let shape = match prior.shape() {
        Shape::Fixed => return format!("fixed at {}", short(prior.minimum())),
        shape if shape_numbers(shape).is_empty() => shape_name(shape).into(),
        shape => {
            let numbers: Vec<_> =
                shape_numbers(shape).iter().map(|(key, value)| format!("{key} {}", short(*value))).collect();
            format!("{} ({})", shape_name(shape), numbers.join(", "))
        }
    };
    format!("{shape}, {} to {}{remark}", short(prior.minimum()), short(prior.maximum()))
}

fn prior(priors: &Priors, parameter: Parameter) -> String {
    let remark = match parameter {
        Parameter::LuminosityDistance => " Mpc",
        Parameter::GeocentTime => " s from the trigger",
        Parameter::DeltaT => " s from the triggers' difference",
        Parameter::RelativeMagnification => " (above 1 the later image is fainter)",
        _ => "",
    };
    in_words(priors[parameter], remark)
}

fn data(image: &Image) -> Vec<String> {
    if image.detectors.is_empty() {
        return vec!["  no strain: only the overlap of posteriors can be computed".into()];
    }
    let detectors = image.detectors.iter().map(|data| {
        let (quietest, psd) =
            image.band.frequencies().zip(&data.psd).min_by(|a, b| a.1.total_cmp(b.1)).unwrap_or((f64::NAN, &f64::NAN));
        let used: Vec<_> = image.band.frequencies().zip(&data.psd).filter(|(_, psd)| psd.is_finite()).map(|(f, _)| f).collect();
        let gates = image.excisions.get(&data.name).into_iter().flat_map(|excision| &excision.gates);
        let gates = gates.map(|gate| gate.map(|time| short(data.start - image.trigger_time + time)));
        let gates: String = gates.map(|[from, to]| format!(", a gate from {from} to {to} s")).collect();
        let [low, high] = [used.first(), used.last()].map(|end| end.copied().unwrap_or_default());
        format!(
            "  {}: {} s from GPS {:.6}, {} frequencies from {low} to {high} Hz, lowest ASD {:.3e} at {quietest} Hz, whitened variance {:.3}{gates}",
            data.name,
            image.band.duration(),
            data.start.seconds(),
            used.len(),
            psd.sqrt(),
            whitened_variance(data, image.band)[0]
        )
    });
    detectors.collect()
}

fn posterior(posterior: &ImportedPosterior, priors: &Priors) -> Vec<String> {
    let mut facts = vec![format!("{} samples", posterior.samples.len())];
    facts.extend(posterior.approximant.as_ref().map(|name| name.escape_debug().to_string()));
    facts.extend(posterior.aligned_spins.then(|| "aligned spins".into()));
    facts.extend(posterior.reference_frequency.map(|frequency| format!("spins at {frequency} Hz")));
    facts.push(
        posterior
            .log_bayes_factor
            .map_or("no evidence".into(), |(value, error)| format!("ln B = {value:.2} ± {error:.2}")),
    );
    let mut lines = vec![format!("  posterior: {}", facts.join(", "))];

    let present = || Parameter::SOURCE.iter().filter(|parameter| !posterior.missing.contains(parameter));
    for &parameter in present().filter(|_| !posterior.samples.is_empty()) {
        let mut values: Vec<_> = posterior.samples.iter().filter_map(|sample| parameter.of(sample)).collect();
        let drawn_under = posterior.priors.filter(|own| own[parameter] != priors[parameter]);
        let drawn_under =
            drawn_under.map_or(String::new(), |own| format!("; drawn under {}", prior(&own, parameter)));
        lines.push(format!("    {:<22}median {}{drawn_under}", parameter.name(), short(median(&mut values))));
    }
    if !posterior.missing.is_empty() {
        let names: Vec<_> = posterior.missing.iter().map(|parameter| parameter.name()).collect();
        lines.push(format!("    it lacks {}", names.join(", ")));
    }
    if posterior.priors.is_none() {
        lines.push("    the priors that it was drawn under are not known".into());
    }
    lines
}
