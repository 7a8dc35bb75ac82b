//! Each flaw is found and named, and sound data raise nothing.

use std::f64::consts::{PI, TAU};

use lensfold_kernel::InstructionSet;
use lensfold_kernel::prior::{Parameter, Prior};
use num_complex::Complex64;
use rand_distr::{Distribution, StandardNormal};
use rustfft::FftPlanner;

use super::stop_short;
use crate::check;
use crate::data::{Analysis, Cause, Doubt, Image, ImportedPosterior};
use crate::inject::Injection;
use crate::runtime::seeds::generator;
use crate::strain::full_likelihood::signals;

/// The paper's first image, changed by `edit`, in the noise of a `seed`. Its priors are stated, so none gives way.
/// Nothing is repaired.
fn event(seed: u64, edit: impl Fn(&mut lensfold_kernel::Source)) -> Analysis {
    let mut injection = Injection::paper_pair().unwrap();
    injection.seed = seed;
    injection.events.truncate(1);
    edit(&mut injection.events[0].source);
    let mut analysis = injection.simulate().unwrap();
    analysis.origins.state(Parameter::ALL);
    analysis.images[0].may_repair = false;
    analysis
}

/// Multiplies a detector's strain by a function of the time from the trigger, as a window or a gate does.
fn multiply(image: &mut Image, place: usize, factor: impl Fn(f64) -> f64) {
    let (data, len, mut planner) = (&mut image.detectors[place], 8192, FftPlanner::new());
    let mut series = vec![Complex64::ZERO; len];
    // It is done to the whitened data, so that the loud noise at the lowest frequencies does not leak.
    let white = data.strain.iter().zip(&data.psd).map(|(strain, psd)| strain / psd.sqrt());
    series[image.band.bins()].iter_mut().zip(white).for_each(|(term, value)| *term = value);
    planner.plan_fft_inverse(len).process(&mut series);
    series
        .iter_mut()
        .zip(0..)
        .for_each(|(value, k)| *value *= factor(4.0 * f64::from(k) / len as f64 - 2.0) / len as f64);
    planner.plan_fft_forward(len).process(&mut series);
    data.strain =
        series[image.band.bins()].iter().zip(&data.psd).map(|(value, psd)| value * psd.sqrt()).collect();
}

/// Adds a sine-Gaussian of a few cycles, `time` seconds from the trigger.
fn add_glitch(image: &mut Image, place: usize, [time, frequency, snr]: [f64; 3]) {
    let data = &mut image.detectors[place];
    let shape =
        |f: f64| Complex64::cis(-TAU * f * (2.0 + time)) * (-(PI * (f / frequency - 1.0)).powi(2)).exp();
    let norm: f64 = image.band.frequencies().zip(&data.psd).map(|(f, psd)| shape(f).norm_sqr() / psd).sum();
    data.strain
        .iter_mut()
        .zip(image.band.frequencies())
        .for_each(|(strain, f)| *strain += shape(f) * snr / norm.sqrt());
}

#[track_caller]
fn assert_only(doubts: &[Doubt], cause: Cause, detector: Option<&str>, words: &str) {
    let is_it = |doubt: &Doubt| {
        doubt.cause == cause && doubt.detector.as_deref() == detector && doubt.message.contains(words)
    };
    assert!(matches!(doubts, [only] if is_it(only) && only.unreliable), "{doubts:#?}");
}

#[test]
fn sound_data_raise_nothing_however_loud_light_or_windowed() {
    for (seed, chirp_mass, distance) in [
        (1, 28.0, 1500.0),
        (2, 28.0, 200.0),
        (2, 28.0, 30.0),
        (3, 11.0, 250.0),
        (4, 80.0, 700.0),
        (5, 20.0, 9000.0),
    ] {
        let mut analysis = event(seed, |source| {
            (source.binary.chirp_mass, source.binary.luminosity_distance) = (chirp_mass, distance)
        });
        assert_eq!(check(&analysis).unwrap(), [], "seed {seed}");
        if analysis.images[0].band.duration() == 4.0 {
            (0..3).for_each(|place| {
                multiply(&mut analysis.images[0], place, |time| {
                    (0.5 * PI * (2.0 - time.abs()).min(1.0)).sin().powi(2)
                })
            });
            assert_eq!(check(&analysis).unwrap(), [], "seed {seed}, windowed");
        }
    }
}

/// The paper's first image at 20 Mpc in one detector, from 30 Hz, changed by `edit`.
fn loud_and_alone(edit: impl Fn(&mut Injection)) -> Analysis {
    let mut injection = Injection::paper_pair().unwrap();
    injection.events.truncate(1);
    injection.instruments.truncate(1);
    (injection.events[0].source.binary.luminosity_distance, injection.waveform.minimum_frequency) =
        (20.0, 30.0);
    edit(&mut injection);
    injection.simulate().unwrap()
}

#[test]
fn a_loud_signal_is_not_taken_for_a_wrong_level_in_a_long_segment() {
    for seconds in [16.0, 64.0] {
        let analysis = loud_and_alone(|injection| injection.shortest = seconds);
        assert_eq!(super::check_noise(&analysis.images[0]), [], "{seconds} s");
    }
}

#[test]
fn a_loud_signal_that_one_detector_cannot_tell_from_a_glitch_comes_with_its_time() {
    let analysis = loud_and_alone(|injection| {
        let source = &mut injection.events[0].source;
        let binary = &mut source.binary;
        (binary.mass_ratio, binary.a_1, binary.tilt_1, source.time_offset) = (0.15, 0.95, 0.0, 0.5);
    });
    assert_only(&check(&analysis).unwrap(), Cause::Glitch, Some("H1"), "set `trigger_time = ");
}

#[test]
fn an_injection_without_noise_gets_a_remark_and_stays_reliable() {
    let mut injection = Injection::paper_pair().unwrap();
    injection.zero_noise = true;
    let doubts = check(&injection.simulate().unwrap()).unwrap();
    assert!(
        doubts.len() == 6
            && doubts.iter().all(|doubt| doubt.message.contains("without noise") && !doubt.unreliable)
    );
}

#[test]
fn a_wrong_level_is_found_in_all_of_the_band_or_in_a_part() {
    for (factor, below, words) in [
        (0.5, 2e3, "too low by"),
        (2.0, 2e3, "too high by"),
        (1e3, 2e3, "too high by"),
        (0.06, 30.0, "minimum_frequency"),
    ] {
        let mut analysis = event(6, |_| {});
        let image = &mut analysis.images[0];
        image.detectors[2]
            .psd
            .iter_mut()
            .zip(image.band.frequencies())
            .filter(|(_, f)| *f < below)
            .for_each(|(psd, _)| *psd *= factor);
        assert_only(&check(&analysis).unwrap(), Cause::NoiseLevel, Some("V1"), words);
    }
}

#[test]
fn lines_come_with_the_notches_that_cure_them() {
    let mut analysis = event(7, |_| {});
    let data = &mut analysis.images[0].detectors[1];
    for (bin, snr) in [(160, 1500.0), (401, 20.0)] {
        data.strain[bin] += snr * data.psd[bin].sqrt();
    }
    assert_only(
        &check(&analysis).unwrap(),
        Cause::Line,
        Some("L1"),
        "`notches.L1 = [[59.5, 60.5], [119.75, 120.75]]`",
    );
    [158..163, 399..404]
        .into_iter()
        .for_each(|notch| analysis.images[0].detectors[1].psd[notch].fill(f64::INFINITY));
    assert_eq!(check(&analysis).unwrap(), []);
}

#[test]
fn a_gate_is_found_wherever_it_is() {
    for (middle, half_width) in [(0.0, 0.125), (-1.2, 0.04), (0.9, 0.4)] {
        let mut analysis = event(8, |_| {});
        multiply(&mut analysis.images[0], 0, |time| {
            (((time - middle).abs() - half_width) / 0.03).clamp(0.0, 1.0)
        });
        assert_only(&check(&analysis).unwrap(), Cause::Gate, Some("H1"), "falls away");
    }
}

#[test]
fn a_glitch_is_found_beside_the_signal_and_on_it() {
    for (glitch, words) in [
        ([1.0, 150.0, 10.0], "1.00 s after"),
        ([-1.3, 90.0, 300.0], "1.30 s before"),
        ([-0.07, 70.0, 35.0], "0.07 s before"),
    ] {
        let mut analysis = event(9, |_| {});
        add_glitch(&mut analysis.images[0], 1, glitch);
        assert_only(&check(&analysis).unwrap(), Cause::Glitch, Some("L1"), words);
    }
}

/// The doubts about what `source` leaves of the first image.
fn residual_of(analysis: &Analysis, source: &lensfold_kernel::Source, thorough: bool) -> Vec<Doubt> {
    let (image, set) = (&analysis.images[0], InstructionSet::detect());
    let signals = signals(image, &analysis.waveform, set, source).unwrap();
    super::residual(image, &signals, set, thorough).unwrap()
}

#[test]
fn the_residual_shows_a_glitch_that_the_signal_hid_and_a_signal_that_the_fit_missed() {
    let (mut analysis, truth) = (event(10, |_| {}), Injection::paper_pair().unwrap().events[0].source);
    let residual = |analysis: &Analysis, source| residual_of(analysis, &source, true);
    assert_eq!(residual(&analysis, truth), []);
    add_glitch(&mut analysis.images[0], 0, [-0.02, 110.0, 10.0]);
    assert_only(&residual(&analysis, truth), Cause::Residual, Some("H1"), "0.02 s before");

    let light =
        event(10, |source| (source.binary.chirp_mass, source.binary.luminosity_distance) = (12.0, 1800.0));
    let mut nothing = truth;
    nothing.binary.luminosity_distance = 1e6;
    assert!(matches!(&residual(&light, nothing)[..], [only] if only.message.contains("a chirp of SNR")));
}

#[test]
fn a_glitch_on_the_merger_that_no_tile_shows_is_a_disagreement_between_the_detectors() {
    let truth = Injection::paper_pair().unwrap().events[0].source;
    let flags = |snr: f64| {
        let each = (20..40).filter(|&seed| {
            let mut analysis = event(seed, |_| {});
            add_glitch(&mut analysis.images[0], 1, [-0.005, 130.0, snr]);
            residual_of(&analysis, &truth, false)
                .iter()
                .any(|it| it.cause == Cause::DetectorsDisagree && it.detector.as_deref() == Some("L1"))
        });
        each.count()
    };
    assert!(flags(0.0) == 0 && flags(5.8) >= 4, "{}", flags(5.8));
}

#[test]
fn a_signal_away_from_the_trigger_comes_with_its_time() {
    for (offset, distance) in [(-0.5, 1500.0), (0.8, 3200.0)] {
        let analysis =
            event(11, |source| (source.time_offset, source.binary.luminosity_distance) = (offset, distance));
        let doubts = check(&analysis).unwrap();
        assert_only(&doubts, Cause::WrongTrigger, None, "trigger_time = ");
        let time: f64 = doubts[0].message.rsplit("= ").next().unwrap().trim_end_matches('`').parse().unwrap();
        assert!((time - analysis.images[0].trigger_time.seconds() - offset).abs() < 0.05, "{time}");
    }
}

#[test]
fn strain_that_is_given_twice_is_found() {
    let mut analysis = Injection::paper_pair().unwrap().simulate().unwrap();
    analysis.images[0].detectors[1].strain = analysis.images[0].detectors[0].strain.clone();
    assert_only(&check(&analysis).unwrap(), Cause::SameData, None, "H1 and L1 have the same strain");
    let mut analysis = Injection::paper_pair().unwrap().simulate().unwrap();
    analysis.images[1].detectors[2].strain = analysis.images[0].detectors[2].strain.clone();
    assert_only(
        &check(&analysis).unwrap(),
        Cause::SameData,
        None,
        "image1 and image2 have the same strain in V1",
    );
}

#[test]
fn a_signal_or_a_posterior_beyond_the_default_masses_comes_with_the_line_to_add() {
    let mut analysis =
        event(12, |source| (source.binary.chirp_mass, source.binary.luminosity_distance) = (7.0, 600.0));
    assert_only(&check(&analysis).unwrap(), Cause::PriorEdge, None, ", 100.0]` under [prior]");

    let mut source = Injection::paper_pair().unwrap().events[0].source;
    source.binary.chirp_mass = 8.5;
    analysis.images[0].detectors.clear();
    analysis.images[0].posterior = Some(ImportedPosterior::new(vec![source; 200]));
    let refusal = check(&analysis).unwrap_err().to_string();
    assert!(
        ["image1", "prior of chirp_mass, 10 to 100", "`chirp_mass = [5.9, 100.0]`"]
            .iter()
            .all(|words| refusal.contains(words)),
        "{refusal}"
    );
    assert_eq!(crate::run(&analysis, &crate::Options::default()).unwrap_err().to_string(), refusal);
    let free = check(&Analysis { origins: Default::default(), ..analysis.clone() }).unwrap();
    assert!(
        matches!(&free[..], [only] if !only.unreliable && only.message.ends_with("to [5.9, 100.0]")),
        "{free:?}"
    );
    analysis.priors.set(Parameter::ChirpMass, Prior::uniform(5.9, 100.0).unwrap()).unwrap();
    assert_eq!(check(&analysis).unwrap(), []);
}

#[test]
fn a_cut_stops_samples_short_and_a_narrow_mode_at_one_end_does_not() {
    let rng = &mut generator(1, "modes");
    for _ in 0..20 {
        let normal: Vec<f64> = StandardNormal.sample_iter(&mut *rng).take(4000).collect();
        let stops = |values: Vec<f64>| stop_short(&values, values.iter().copied().fold(f64::MAX, f64::min));
        let two_modes = || normal.iter().zip(0..).map(|(value, place)| value + f64::from(place % 2) * 100.0);
        assert!(!stops(normal.clone()) && !stops(two_modes().collect()));
        assert!(stops(normal.iter().copied().filter(|&value| value > -0.5).collect()));
        assert!(stops(two_modes().filter(|&value| value > -1.0).collect()));
    }
}
