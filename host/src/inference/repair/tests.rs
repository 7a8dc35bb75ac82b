//! Repaired data give what sound data do, or are flagged.

use std::f64::consts::{PI, TAU};

use lensfold_kernel::prior::{Parameter, Prior};
use num_complex::Complex64;

use crate::data::{Analysis, Approximant, Cause, Excision, Options, Summary};
use crate::inject::Injection;

/// The paper's pair without spins.
fn pair() -> Analysis {
    let mut injection = Injection::paper_pair().unwrap();
    (injection.waveform.approximant, injection.waveform.maximum_frequency) = (Approximant::ImrPhenomD, 400.0);
    for parameter in [Parameter::A1, Parameter::A2, Parameter::Tilt1, Parameter::Tilt2] {
        injection.priors.set(parameter, Prior::fixed(0.0).unwrap()).unwrap();
        injection.events.iter_mut().for_each(|event| *parameter.in_source(&mut event.source).unwrap() = 0.0);
    }
    injection.priors.set(Parameter::ChirpMass, Prior::uniform(20.0, 60.0).unwrap()).unwrap();
    injection.simulate().unwrap()
}

fn run(analysis: &Analysis) -> Summary {
    crate::run(analysis, &Options { samples: Some(1000), ..Options::default() }).unwrap().summary
}

/// The pair with something of an `snr` in the first image's L1, at a `time` from the trigger.
fn with_glitch(time: f64, snr: f64, spectrum: fn(f64) -> f64) -> Analysis {
    let mut analysis = pair();
    let (band, data) = (analysis.images[0].band, &mut analysis.images[0].detectors[1]);
    let norm =
        band.frequencies().zip(&data.psd).map(|(f, psd)| spectrum(f).powi(2) / psd).sum::<f64>().sqrt();
    for (strain, f) in data.strain.iter_mut().zip(band.frequencies()) {
        *strain += Complex64::cis(-TAU * f * (2.0 + time)) * (spectrum(f) * snr / norm);
    }
    analysis
}

fn sine_gaussian(frequency: f64) -> f64 {
    (-(PI * (frequency / 130.0 - 1.0)).powi(2)).exp()
}

/// No wavelet has this shape.
fn blip(frequency: f64) -> f64 {
    (-2.0 * (frequency / 60.0).ln().powi(2)).exp()
}

/// It lasts long enough to make a peak in the spectrum.
fn arch(frequency: f64) -> f64 {
    (-(frequency - 30.0).powi(2)).exp()
}

fn causes(summary: &Summary) -> Vec<(Cause, Option<&str>, bool)> {
    let each = summary.doubts.iter().filter(|doubt| doubt.cause != Cause::PriorEdge);
    each.map(|doubt| (doubt.cause, doubt.detector.as_deref(), doubt.unreliable)).collect()
}

#[test]
fn a_glitch_beside_the_signal_is_taken_out_and_named_and_one_on_it_is_flagged() {
    let sound = run(&pair());
    let gaps = |found: &Summary| {
        let ratio = found.log_coherence_ratio.unwrap() - sound.log_coherence_ratio.unwrap();
        [ratio, found.images[0].log_bayes_factor - sound.images[0].log_bayes_factor].map(f64::abs)
    };
    for (time, snr, shape) in [
        (0.6, 300.0, blip as fn(f64) -> f64),
        (-0.25, 25.0, sine_gaussian),
        (-1.3, 9.0, blip),
        (1.0, 150.0, arch),
    ] {
        let found = run(&with_glitch(time, snr, shape));
        assert_eq!(causes(&found), [(Cause::Glitch, Some("L1"), false)], "{found}");
        assert!(gaps(&found)[0] < 0.35 && gaps(&found)[1] < 2.0, "{:?}: {found}", gaps(&found));
    }
    for snr in [12.0, 200.0] {
        let found = run(&with_glitch(-0.01, snr, sine_gaussian));
        assert!(
            causes(&found).contains(&(Cause::Glitch, Some("L1"), true)) && gaps(&found)[0] < 3.0,
            "{found}"
        );
    }
    let mut left = with_glitch(0.6, 40.0, blip);
    left.images[0].may_repair = false;
    assert_eq!(causes(&run(&left)), [(Cause::Glitch, Some("L1"), true)]);
}

#[test]
fn a_gate_over_all_of_a_detectors_signal_leaves_the_others_evidence() {
    let (mut gated, mut without) = (with_glitch(0.0, 1000.0, sine_gaussian), pair());
    for analysis in [&mut gated, &mut without] {
        analysis.images.truncate(1);
    }
    gated.images[0]
        .excisions
        .insert("L1".into(), Excision { gates: vec![[1.2, 2.15]], wavelets: Vec::new() });
    without.images[0].detectors.remove(1);
    let (gated, without) = (run(&gated), run(&without));
    assert!((gated.images[0].log_bayes_factor - without.images[0].log_bayes_factor).abs() < 0.35, "{gated}");
    assert_eq!(causes(&gated), [(Cause::Gate, Some("L1"), true)]);
}

/// The engine samples a stand-in. Its plain twin is a mean over the posterior of the whole data.
#[test]
fn the_evidence_beside_a_gate_is_the_whole_one_reweighted() {
    let mut whole = pair();
    whole.images.truncate(1);
    let mut gated = whole.clone();
    gated.images[0]
        .excisions
        .insert("H1".into(), Excision { gates: vec![[1.85, 1.9]], wavelets: Vec::new() });
    let outcome = crate::run(&whole, &Options::default()).unwrap();
    let sources = Vec::from_iter(outcome.alone[0].samples().map(|sample| sample[0]));
    let [with, without] = [&gated, &whole]
        .map(|it| crate::log_likelihood_ratios(&it.images[0], &it.waveform, &sources).unwrap());
    let mean = with.iter().zip(&without).map(|(with, without)| (with - without).exp()).sum::<f64>()
        / with.len() as f64;
    let (found, expected) = (run(&gated), outcome.summary.images[0].log_bayes_factor + mean.ln());
    assert!(
        mean.ln() < -2.0 && (found.images[0].log_bayes_factor - expected).abs() < 0.25,
        "{expected}: {found}"
    );
}

#[test]
fn a_line_is_notched_and_the_noise_is_followed_in_its_level() {
    let mut analysis = pair();
    let data = &mut analysis.images[0].detectors;
    let line = 1500.0 * data[1].psd[160].sqrt();
    data[1].strain[160] += line;
    data[2].psd[..30].iter_mut().for_each(|psd| *psd *= 0.3);
    analysis.images[1].detectors[2].psd.iter_mut().for_each(|psd| *psd /= 1.27);
    let found = run(&analysis);
    let of = |event: &str, cause: Cause| {
        found.doubts.iter().any(|it| it.event.as_deref() == Some(event) && it.cause == cause)
    };
    assert!(
        of("image1", Cause::Line) && of("image1", Cause::NoiseLevel) && of("image2", Cause::NoiseLevel),
        "{found}"
    );
    let gap = found.log_coherence_ratio.unwrap() - run(&pair()).log_coherence_ratio.unwrap();
    assert!(found.reliable && gap.abs() < 0.4, "{gap}: {found}");
}
