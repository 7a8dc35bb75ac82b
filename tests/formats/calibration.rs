//! Errors of calibration from each of their sources, against the priors that bilby makes of one envelope.

use lensfold::kernel::{Binary, Source};
use lensfold::{Analysis, log_likelihood_ratios};

use crate::scratch::{DATA, Scratch, one_image, text_of};

fn with_keys(keys: &str) -> String {
    one_image(&format!("{DATA}{keys}"))
}

/// For the amplitude and then the phase, each node's mean and standard deviation.
fn numbers(analysis: &Analysis) -> Vec<f64> {
    let stated = format!("{:?}", analysis.images[0].calibrations["H1"]);
    stated.split(['[', ']', ',', ' ']).filter_map(|word| word.parse().ok()).skip(2).collect()
}

#[track_caller]
fn assert_bilbys(analysis: &Analysis, corrects: &str) {
    let file = format!("prior_file = '@envelope_{corrects}.prior'\n{}", with_keys(""));
    let (found, bilbys) = (numbers(analysis), numbers(&Scratch::new().load(&file).unwrap()));
    assert!(
        found.len() == 40 && found.iter().zip(&bilbys).all(|(a, b)| (a - b).abs() < 2e-5),
        "{found:?}\n{bilbys:?}"
    );
}

#[test]
fn an_envelope_gives_bilbys_priors_in_either_convention() {
    let load = |keys: &str| Scratch::new().load(&with_keys(keys)).unwrap();
    let of_data = load("calibration.h1 = '@envelope.txt'");
    assert_bilbys(&of_data, "data");
    assert_bilbys(
        &load("calibration.H1 = { envelope = '@envelope.txt', corrects = 'template' }"),
        "template",
    );
    assert!(
        numbers(&of_data)[0] < -0.05 && of_data.inputs.iter().any(|it| it.path.ends_with("envelope.txt"))
    );
    assert_eq!(
        numbers(&load("calibration.H1 = { amplitude = 0.05, phase = 0.03, nodes = 4 }"))[7..10],
        [0.05, 0.0, 0.03]
    );
}

#[test]
fn a_header_orders_the_columns() {
    let swap = |line: &str| {
        let cells = Vec::from_iter(line.split(' '));
        [0, 3, 1, 5, 4, 2, 6].map(|place| cells[place]).join(",") + "\n"
    };
    let rows = String::from_iter(text_of("envelope.txt").lines().skip(1).map(swap));
    let header = "frequency,mag_lower,mag_median,mag_upper,phase_lower,phase_median,phase_upper\n";
    let file = with_keys("calibration.H1 = 'input'");
    assert_bilbys(&Scratch::with(header.to_owned() + &rows).load(&file).unwrap(), "data");
    Scratch::with(rows).refuses(&file, &["input: line 1", "the columns must be"]);
}

#[test]
fn a_posterior_brings_its_envelope_unless_the_file_says_otherwise() {
    let load = |keys: &str| {
        Scratch::new().load(&with_keys(&format!("posterior = '@calibrated.h5'\n{keys}"))).unwrap()
    };
    assert_bilbys(&load(""), "data");
    assert!(load("calibration = false").images[0].calibrations.is_empty());
    assert_eq!(numbers(&load("calibration.H1 = { amplitude = 0.1, phase = 0.1 }"))[..2], [0.0, 0.1]);

    // Older releases have only the envelope as it was published.
    let rows = text_of("envelope.txt")
        .lines()
        .skip(1)
        .map(|line| format!("[{}]", line.replace('+', "").replace(' ', ",")))
        .collect::<Vec<_>>();
    let stated = format!(r#""calibration": {{"H1": [{}]}}"#, rows.join(","));
    let scratch = Scratch::with(text_of("pesummary.json").replace(r#""calibration": {}"#, &stated));
    assert_bilbys(&scratch.load(&with_keys("posterior = 'input'\nminimum_frequency = 20")).unwrap(), "data");
}

#[test]
fn errors_without_a_spread_multiply_the_template() {
    let source = |luminosity_distance| {
        let binary = Binary { chirp_mass: 30.0, mass_ratio: 0.8, luminosity_distance, ..Binary::default() };
        [Source { binary, ..Source::default() }]
    };
    let ratio = |keys: &str, distance: f64| {
        let analysis = Scratch::new().load(&with_keys(keys)).unwrap();
        log_likelihood_ratios(&analysis.images[0], &analysis.waveform, &source(distance)).unwrap()[0]
    };
    for gates in ["", "gates = [[-0.1, -0.05]]"] {
        let louder = ratio(
            &format!("{gates}\ncalibration.H1 = {{ amplitude = 0, phase = 0, amplitude_mean = 0.25 }}"),
            500.0,
        );
        let (nearer, plain) = (ratio(gates, 400.0), ratio(gates, 500.0));
        // The errors' own effect within a gate is left out.
        let allowed = if gates.is_empty() { 1e-9 } else { 0.1 };
        assert!((louder - nearer).abs() < allowed * (plain - nearer).abs(), "{louder}, {nearer}, {plain}");
    }
}

#[test]
fn bad_calibrations_are_refused_with_the_place_and_the_cause() {
    let envelope = text_of("envelope.txt");
    let lines = Vec::from_iter(envelope.lines());
    for (text, words) in [
        (lines[..20].join("\n"), &["does not cover the band"][..]),
        ([lines[0], lines[2], lines[1]].join("\n"), &["line 3", "must ascend"]),
        (envelope.replace("(Rad)", "(deg)"), &["radians"]),
        ("20 1 0 0.9 -3 1.1 3\n70 1 0 0.9 -3 1.1 3".into(), &["the phase is", "radians"]),
        ("20 0 0 -0.1 -0.1 0.1 0.1\n".into(), &["line 1", "a factor near 1"]),
        ("20 1 0 0.9 nan 1.1 0.1\n".into(), &["line 1", "finite"]),
        ("20 1 0\n".into(), &["3 columns, where 7"]),
    ] {
        Scratch::with(text).refuses(&with_keys("calibration.H1 = 'input'"), &[&["input: "], words].concat());
    }
    for (keys, words) in [
        ("calibration = '@envelope.txt'", "name the detector"),
        ("calibration.L1 = '@envelope.txt'", "no strain for L1"),
        ("calibration.H1 = 'absent.txt'", "absent.txt"),
        ("calibration.H1 = { amplitude = 0.1 }", "give an envelope, or"),
        (
            "calibration.H1 = { amplitude = 5, phase = 0.1 }",
            "calibration.H1: at 20 Hz the error of the amplitude",
        ),
        ("calibration.H1 = { amplitude = [0.1, 0.1], phase = 0.1 }", "4 to 40"),
        ("calibration.H1 = { amplitude = [0.1, 0.1], phase = 0.1, nodes = 5 }", "2 numbers, for 5 nodes"),
        ("calibration.H1 = { envelope = '@envelope.txt', corrects = 'both' }", "\"data\" or \"template\""),
        ("calibration.H1 = { envelope = '@envelope.txt', phase = 0.1 }", "phase"),
    ] {
        Scratch::new().refuses(&with_keys(keys), &[words]);
    }
}
