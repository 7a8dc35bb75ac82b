//! Strain and noise curves.

use std::f64::consts::{PI, TAU};

use lensfold::{Analysis, Cause, DetectorData, check};
use num_complex::Complex64;
use rand_core::SeedableRng;
use rand_distr::{Distribution, Normal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::scratch::{DATA, Scratch, TRIGGER, bytes_of, one_image, text_of};

const START: f64 = 1126259446.0;
const SIGMA: f64 = 1e-22;

fn noise(count: usize) -> Vec<f64> {
    Normal::new(0.0, SIGMA).unwrap().sample_iter(Xoshiro256PlusPlus::seed_from_u64(1)).take(count).collect()
}

/// A series as GWOSC writes it in text.
fn gwosc_text(samples: &[f64], rate: usize) -> String {
    let duration = samples.len() / rate;
    let header = format!(
        "# Strain\n# This file has {rate} samples per second\n# starting GPS {START} duration {duration}\n"
    );
    samples.iter().fold(header, |text, sample| text + &format!("{sample:e}\n"))
}

fn load(scratch: &Scratch, keys: &str) -> DetectorData {
    let mut analysis = scratch.load(&one_image(keys)).unwrap();
    assert_eq!(analysis.warnings, [""; 0], "{keys}");
    analysis.images.remove(0).detectors.remove(0)
}

#[track_caller]
fn assert_strain(found: &[Complex64], expected: &[Complex64]) {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).norm() < 1e-10 * SIGMA));
}

#[track_caller]
fn assert_flagged(analysis: &Analysis, cause: Cause, words: &str) {
    let doubts = check(analysis).unwrap();
    assert!(
        doubts.iter().any(|doubt| doubt.cause == cause && doubt.unreliable && doubt.message.contains(words)),
        "{doubts:?}"
    );
}

/// The noise curve with each value changed.
fn psd_with(change: impl Fn(f64) -> f64) -> Scratch {
    let text = text_of("psd.dat");
    let rows = text.lines().skip(1).map(|line| line.split_once(' ').unwrap());
    Scratch::with(
        rows.map(|(f, psd)| format!("{f} {:e}\n", change(psd.parse().unwrap()))).collect::<String>(),
    )
}

#[test]
fn every_format_gives_bilbys_transform() {
    let bilby = load(&Scratch::new(), DATA);
    for name in ["gwosc.hdf5", "gwpy.hdf5", "gwpy.txt.gz"] {
        let data = load(&Scratch::new(), &format!("strain.H1 = '@{name}'\npsd.H1 = '@psd.dat'"));
        assert_strain(&data.strain, &bilby.strain);
        assert_eq!(data.start.seconds(), START + 7379.0 / 512.0, "{name}");
    }
}

#[test]
fn the_welch_estimate_is_scipys() {
    let (welch, scipy) = (load(&Scratch::new(), "strain.H1 = '@gwosc.hdf5'"), load(&Scratch::new(), DATA));
    assert!(welch.psd.iter().zip(scipy.psd).all(|(a, b)| (a / b - 1.0).abs() < 1e-10));
}

#[test]
fn the_transform_is_the_plain_sum() {
    let (rate, duration, roll_off) = (300, 3.0, 0.4);
    let samples = noise(32 * rate);
    let keys = "strain.H1 = 'input'\nduration = 3\npost_trigger_duration = 1.25\ntukey_roll_off = 0.4";
    let first = ((TRIGGER + 1.25 - duration - START) * rate as f64).round() as usize;
    let count = 3 * rate;
    let window = |k: usize| {
        let x = (k.min(count - 1 - k) as f64 / (count - 1) as f64) / (roll_off / duration);
        if x < 1.0 { (PI * x / 2.0).sin().powi(2) } else { 1.0 }
    };
    let term = |bin: usize, k: usize| {
        Complex64::from_polar(
            window(k) * samples[first + k] / rate as f64,
            -TAU * (bin * k) as f64 / count as f64,
        )
    };
    let expected: Vec<Complex64> = (60..=192).map(|bin| (0..count).map(|k| term(bin, k)).sum()).collect();

    let rounded_times =
        samples.iter().zip(0..).map(|(d, k)| format!("{:.5},{d:e}\n", START + f64::from(k) / 300.0));
    for text in [gwosc_text(&samples, rate), rounded_times.collect()] {
        let data = load(&Scratch::with(text), keys);
        assert_strain(&data.strain, &expected);
        assert!((data.start.seconds() - START - first as f64 / rate as f64).abs() < 5e-7);
    }
}

#[test]
fn gaps_matter_only_inside_the_segment() {
    let mut samples = noise(300 * 256);
    samples[..5 * 256].fill(f64::NAN);
    // The estimate ends 64 s after the segment.
    samples[83 * 256..].iter_mut().for_each(|sample| *sample *= 100.0);
    let psd = load(&Scratch::with(gwosc_text(&samples, 256)), "strain.H1 = 'input'").psd;
    let level = psd.iter().sum::<f64>() / psd.len() as f64 / (2.0 * SIGMA * SIGMA / 256.0);
    assert!((level - 1.0).abs() < 0.06, "{level}");

    samples[15 * 256] = f64::NAN;
    let words = ["input: the strain is NaN at GPS 1126259461.0000"];
    Scratch::with(gwosc_text(&samples, 256)).refuses(&one_image("strain.H1 = 'input'"), &words);
}

#[test]
fn doubtful_strain_gets_a_warning() {
    let file = one_image("strain.H1 = '@gwosc.hdf5'");
    let scratch = Scratch::with(gwosc_text(&noise(20 * 256), 256));
    scratch.warns(
        &file.replace("462.413", "453.9"),
        "image1, H1: the segment fails the data-quality flags CBC_CAT2",
    );
    assert_eq!(scratch.load(&file.replace("462.413", "454.0")).unwrap().warnings, [""; 0]);
    assert_flagged(
        &scratch.load(&file.replace("H1", "L1")).unwrap(),
        Cause::WrongDetector,
        "from H1, not L1",
    );
    let gwpy = one_image("strain.L1 = '@gwpy.hdf5'\npsd.L1 = '@psd.dat'");
    assert_flagged(&scratch.load(&gwpy).unwrap(), Cause::WrongDetector, "from H1, not L1");
    scratch.warns(&(file + "post_trigger_duration = 0.5"), "roll-off reaches the trigger");
    scratch.warns(&one_image("strain.H1 = 'input'"), "only 9 segments");
}

#[test]
fn bad_strain_is_refused() {
    let scratch = Scratch::new();
    for name in ["gwosc.hdf5", "gwpy.txt.gz"] {
        let file = one_image(&format!("strain.H1 = '@{name}'"));
        for trigger in ["447.9", "476.1", "999.0", "000.0"] {
            scratch.refuses(&file.replace("462.413", trigger), &[name, "outside the data"]);
        }
        scratch.refuses(&file.replace("= 64", "= 257"), &["Nyquist", "256 Hz"]);
        scratch.refuses(&(file + "duration = 4.0001"), &["duration"]);
    }
    scratch.refuses(&one_image("strain.H1 = '@gwpy.hdf5'"), &["too little data to estimate the PSD"]);
    scratch.refuses(&one_image("strain.H1 = '@bilby.hdf5'"), &["no strain here"]);
    scratch.refuses(&one_image("strain.H1 = '@strain.dat'"), &["3 columns, where 2 are needed"]);
    scratch.refuses(&(one_image(DATA) + "duration = 8"), &["strain.dat: line 3", "steps of 0.125 Hz"]);
    scratch.refuses(&(one_image(DATA) + "duration = 2\npost_trigger_duration = 1"), &["steps of 0.5 Hz"]);
    scratch.refuses(&one_image(DATA).replace("= 64", "= 65"), &["ends at 64 Hz"]);
    for (text, words) in [
        ("IGWD\0\x08", "cut short"),
        (&format!("IGWD\0\x06{}", "1".repeat(40)), "version 6"),
        ("", "empty"),
        ("1e-21\n2e-21\n", "needs GWOSC's header"),
        ("1.12625946e9 0\n1.12625946e9 0\n", "too few digits"),
        ("1126259460 0\n1126259460.1 0\n1126259464.5 0\n", "not evenly spaced"),
        (&"1 ".repeat(1 << 20), "limit of 1 MiB"),
        (&"\n".repeat(2 << 20), "limit of 1 MiB"),
    ] {
        Scratch::with(text).refuses(&one_image("strain.H1 = 'input'"), &[words]);
    }
}

#[test]
fn a_noise_curve_is_interpolated_linearly_in_power() {
    let keys = DATA.replace("psd.H1 = '@psd.dat'", "asd.H1 = 'input'");
    let psd =
        load(&Scratch::with("0 0\n10 5e-24\n50 7e-24\n60 7e-24\n61 inf\n62 7e-24\n99 7e-24"), &keys).psd;
    assert!((psd[40] / 37e-48 - 1.0).abs() < 1e-14);
    assert_eq!(psd.iter().filter(|psd| psd.is_infinite()).count(), 7);

    let file = one_image(&keys);
    let short = Scratch::with("20 6e-24\n63.75 6e-24").warns(&file, "ends at 63.75 Hz");
    assert_eq!(short.images[0].detectors[0].psd[176], f64::INFINITY);
    for (text, words) in [
        ("21 6e-24\n64 6e-24", "spans 21 to 64 Hz and does not cover the band"),
        ("20 6e-24\n63 6e-24", "does not cover the band"),
        ("20 6e-24\n30 nan\n64 6e-24", "NaN at 30 Hz"),
        ("20 6e-24\n30 -6e-24\n64 6e-24", "must be positive"),
        ("64 6e-24\n20 6e-24", "line 2: the frequency 20 Hz is out of order"),
    ] {
        Scratch::with(text).refuses(&file, &[words]);
    }
}

#[test]
fn a_noise_curve_that_does_not_suit_the_strain_is_caught() {
    let file = one_image(&DATA.replace("@psd.dat", "input"));
    psd_with(f64::sqrt).refuses(&file, &["input", "was an ASD given as a PSD?"]);
    psd_with(|psd| psd).refuses(&file.replace("psd.H1", "asd.H1"), &["was a PSD given as an ASD?"]);
    assert_flagged(&psd_with(|psd| psd * 5.0).load(&file).unwrap(), Cause::NoiseLevel, "too high");
    assert_flagged(&psd_with(|psd| psd / 8.0).load(&file).unwrap(), Cause::NoiseLevel, "too low");
}

#[test]
fn loud_signals_and_injections_without_noise_load() {
    let file = one_image(&DATA.replace("@strain.dat", "input"));
    for amplitude in [0.0, 1e-24, 1e-19] {
        let row = |bin| format!("{} {:e} 0\n", f64::from(bin) / 4.0, if bin < 200 { amplitude } else { 0.0 });
        Scratch::with((80..=256).map(row).collect::<String>()).load(&file).unwrap();
    }
}

#[test]
fn zeros_matter_only_inside_the_segment() {
    for (second, is_inside) in [(15, true), (5, false)] {
        let mut samples = noise(48 * 256);
        samples[second * 256..][..20].fill(0.0);
        let analysis =
            Scratch::with(gwosc_text(&samples, 256)).load(&one_image("strain.H1 = 'input'")).unwrap();
        if is_inside {
            assert_flagged(&analysis, Cause::Gate, "zero from GPS 1126259461.000 to 1126259461.078");
        } else {
            assert_eq!(check(&analysis).unwrap(), []);
        }
    }
}

#[test]
fn frames_in_a_row_give_the_strain_of_one_file() {
    let whole = load(&Scratch::new(), "strain.H1 = '@gwpy.hdf5'\npsd.H1 = '@psd.dat'");
    let file = one_image("strain.H1 = ['@second.gwf', '@first.gwf']\npsd.H1 = '@psd.dat'");
    let scratch = Scratch::new();
    for keys in ["", "channel.H1 = 'H1:LOSC-STRAIN'", "channel = 'LOSC-STRAIN'"] {
        let data = &scratch.warns(&format!("{file}{keys}"), "fails the data-quality flags CBC_CAT2").images
            [0]
        .detectors[0];
        assert_eq!((&data.strain, data.start), (&whole.strain, whole.start));
    }
    scratch
        .refuses(&format!("{file}channel.H1 = 'GDS'"), &["no channel \"GDS\"", "H1:LOSC-STRAIN", "L1:OTHER"]);
    scratch.refuses(&file.replace("'@second.gwf', ", ""), &["first.gwf", "outside the data"]);
    scratch.refuses(&file.replace("@second.gwf", "@gwpy.txt.gz"), &["gwpy.txt.gz", "several files in a row"]);
    scratch
        .refuses(&one_image("strain.H1 = '@compressions.gwf'"), &["cannot tell which series", "channel.H1"]);

    let mut altered = bytes_of("second.gwf");
    let middle = altered.len() / 2;
    altered[middle] ^= 1;
    Scratch::with(altered).refuses(&file.replace("@second.gwf", "input"), &["input: byte ", "checksum"]);
}

/// The plain sum over the segment of the series that the file's frequencies make, with no window.
#[test]
fn cogwheels_file_gives_the_segment_of_its_series() {
    let whole = "strain.H1 = '@gwosc.hdf5'\npsd.H1 = '@psd.dat'\ntukey_roll_off = 0\nduration = 4\n";
    let expected = load(&Scratch::new(), whole);
    for keys in ["strain.L1 = '@cogwheel.npz'", "frequency_domain_strain.L1 = '@cogwheel_older.npz'"] {
        let data = load(&Scratch::new(), keys);
        let shift = data.start - expected.start;
        assert!(
            shift.abs() <= 0.5 / 128.0 && (data.psd[40] / (2.0 * SIGMA * SIGMA / 512.0) - 1.0).abs() < 1e-12
        );
        // The two differ by the frequencies above 64 Hz that leak in from the edges.
        let turned = (80..)
            .zip(&expected.strain)
            .map(|(bin, d)| d * Complex64::cis(TAU * f64::from(bin) / 4.0 * shift));
        let misfit: f64 = turned.zip(&data.strain).take(140).map(|(a, b)| (a - b).norm_sqr()).sum();
        assert!(misfit < 0.02 * data.strain.iter().map(Complex64::norm_sqr).sum::<f64>(), "{keys}");
    }
    let scratch = Scratch::new();
    let beyond = scratch.load(&one_image("strain.L1 = '@cogwheel.npz'\nmaximum_frequency = 100")).unwrap();
    assert_eq!(beyond.images[0].detectors[0].psd.iter().position(|psd| psd.is_infinite()), Some(176));
    scratch.refuses(&one_image("strain.V1 = '@cogwheel.npz'"), &["no strain of V1", "H1, L1"]);
    scratch.refuses(&one_image("strain.L1 = '@cogwheel.npz'\nduration = 8"), &["outside the data"]);
}

#[test]
fn a_shorter_periodogram_serves_a_segment_that_fills_the_file() {
    let scratch = Scratch::with(gwosc_text(&noise(20 * 256), 256));
    scratch.refuses(&one_image("strain.H1 = 'input'\nduration = 16"), &["welch_duration"]);
    let psd = load(&scratch, "strain.H1 = 'input'\nduration = 16\nwelch_duration = 2").psd;
    let level = psd.iter().sum::<f64>() / psd.len() as f64 / (2.0 * SIGMA * SIGMA / 256.0);
    assert!(psd.len() == 705 && (level - 1.0).abs() < 0.1, "{level}");
}

#[test]
fn each_detector_finds_its_own_curve_in_a_file_of_several() {
    let header = "# Freq (Hz)\tLIGO_Livingston_PSD (1/Hz)\tLIGO_Hanford_PSD (1/Hz)\n";
    let scratch = Scratch::with(format!("{header}20\t1e-46\t3e-47\n64\t1e-46\t3e-47\n"));
    for (detector, level) in [("H1", 3e-47), ("L1", 1e-46)] {
        let data = load(
            &scratch,
            &format!("frequency_domain_strain.{detector} = '@strain.dat'\npsd.{detector} = 'input'"),
        );
        assert!(data.psd.iter().all(|psd| (psd / level - 1.0).abs() < 1e-12));
    }
    let other = one_image("frequency_domain_strain.V1 = '@strain.dat'\npsd.V1 = 'input'");
    scratch.refuses(&other, &["curves of L1, H1, and none of V1"]);
}

#[test]
fn a_file_of_an_event_in_thousands_of_detectors_is_refused() {
    Scratch::new()
        .refuses(&one_image("strain.H1 = '@many_detectors.npz'"), &["more detectors than the limit"]);
}

#[test]
fn a_gap_within_a_gate_is_no_fault() {
    let mut samples = noise(20 * 256);
    samples[16 * 256 + 200..][..20].fill(f64::NAN);
    let scratch = Scratch::with(gwosc_text(&samples, 256));
    let keys = "strain.H1 = 'input'\npsd.H1 = '@psd.dat'\n";
    scratch.refuses(&one_image(keys), &["NaN", "inside the segment"]);
    assert!(
        load(&scratch, &format!("{keys}gates = [[0.35, 0.46]]")).strain.iter().all(|value| value.is_finite())
    );
}
