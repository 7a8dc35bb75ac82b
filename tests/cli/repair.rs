//! Gates, the repair of real strain, and signals injected into it.

use std::f64::consts::{PI, TAU};
use std::fs;
use std::path::Path;

use lensfold::kernel::Complex64;
use lensfold::{Analysis, Cause, Options};
use tempfile::tempdir;

use crate::outputs::{json, number, refuse, rows, succeed, value, warns};
use crate::reference::reference;
use crate::run::{QUICK, edit, quick, run};

/// Adds a spectrum to the frequency-domain strain in a `file`.
fn add(file: &Path, spectrum: impl Fn(f64) -> Complex64) {
    let text = fs::read_to_string(file).unwrap();
    let rows = text.lines().filter(|line| !line.starts_with('#')).map(|line| {
        let cells: Vec<f64> = line.split(' ').map(|cell| cell.parse().unwrap()).collect();
        let sum = Complex64::new(cells[1], cells[2]) + spectrum(cells[0]);
        format!("{} {:e} {:e}\n", cells[0], sum.re, sum.im)
    });
    fs::write(file, rows.collect::<String>()).unwrap();
}

fn glitch(time: f64, middle: f64) -> impl Fn(f64) -> Complex64 {
    move |f| Complex64::cis(-TAU * f * (2.0 + time)) * (-(PI * (f / middle - 1.0)).powi(2)).exp()
}

#[test]
fn nothing_within_a_gate_counts_and_a_bad_gate_is_refused() {
    let folder = quick("");
    let folder = folder.path();
    let whole = run(folder, "whole", "--samples 500");
    edit(folder, "name = \"image1\"", "name = \"image1\"\ngates.L1 = [[-0.35, -0.25]]");
    let likelihoods = || {
        let printed =
            succeed(folder, "likelihood analysis.toml --image image1 --samples whole/alone_1_image1.csv");
        Vec::from_iter(printed.lines().map(|line| line.parse::<f64>().unwrap()))
    };
    let (gated, before) = (run(folder, "gated", ""), likelihoods());
    // Each of these impulses has an SNR of some thousands.
    for time in [-0.35, -0.3123, -0.2501] {
        add(&folder.join("simulated_image1_L1.dat"), |f| 3e-22 * Complex64::cis(-TAU * f * (2.0 + time)));
    }
    assert!(likelihoods().iter().zip(before).all(|(after, before)| (after - before).abs() < 0.01));
    let spoilt = run(folder, "spoilt", "");
    let gap = |other, key| number(&spoilt, key) - number(other, key);
    assert!(gap(&gated, "/log_coherence_ratio").abs() < 0.25 && spoilt["reliable"] == true, "{spoilt:#}");
    assert!((-25.0..-1.0).contains(&gap(&whole, "/images/0/log_bayes_factor")), "{spoilt:#}");
    assert!(spoilt["provenance"]["settings"].as_str().unwrap().contains("L1 = [[-0.35, -0.25]]"));
    assert!(fs::read_to_string(folder.join("spoilt/report.html")).unwrap().contains("A box marks"));

    let mut last = "gates.L1 = [[-0.35, -0.25]]";
    for (keys, words) in [
        ("gates.L1 = [[0.2, 0.1]]", "gates.L1: must be a list of [from, to]"),
        ("gates.K1 = [[0.1, 0.2]]", "no strain for K1"),
        ("gates = [[1126259642.1, 1126259642.2]]", "outside the segment"),
        ("gates.H1 = [[-2, 1]]", "the limit is 2.00 s"),
        ("repair = 0", "true or false"),
    ] {
        edit(folder, std::mem::replace(&mut last, keys), keys);
        refuse(folder, "check analysis.toml", words);
    }
}

#[test]
fn a_scan_repairs_an_event_once_for_all_its_pairs_and_leads_to_a_run() {
    let folder = quick("");
    let folder = folder.path();
    let sound = number(&run(folder, "sound", ""), "/log_coherence_ratio");
    add(&folder.join("simulated_image2_H1.dat"), |f| 2e-23 * glitch(-0.3, 150.0)(f));
    fs::write(folder.join("all.toml"), "include = 'analysis.toml'").unwrap();
    fs::write(
        folder.join("also.txt"),
        "\u{FEFF}# to converge\r\nImage 1;Image 2\r\nIMAGE2 ; image1  # the best\r\n",
    )
    .unwrap();
    succeed(folder, "scan all.toml --out scan --joint 0 --turns 0 --converge 0 --also also.txt");
    let (pair, events) = (&rows(folder.join("scan/pairs.csv"))[0], rows(folder.join("scan/events.csv")));
    assert!((value(pair, "log_converged") - sound).abs() < 0.4 && pair["reliable"] == "true", "{pair:?}");
    assert!(
        value(pair, "delta_n_probability_0.5") > 0.9 && (value(pair, "log_first_pass") - sound).abs() < 1.0
    );
    assert_eq!(
        [0, 1].map(|event| [&events[event]["warning"], &events[event]["reliable"]]),
        [["", "true"], ["glitch", "true"]]
    );
    assert!(
        events[1]["doubts"].contains("H1: a glitch of SNR")
            && (21.0..25.0).contains(&value(&events[1], "optimal_snr"))
    );
    let has_figure = |number: u8| folder.join(format!("scan/figure_spectrogram_{number}.svg")).exists();
    assert!(has_figure(2) && !has_figure(1));

    succeed(folder, "run all.toml --images image2 --out one");
    let one = json(folder.join("one/result.json"));
    assert!(one["images"].as_array().unwrap().len() == 1 && warns(&one, "was taken out"), "{one:#}");
    assert!((number(&one, "/images/0/log_bayes_factor") - value(&events[1], "log_bayes_factor")).abs() < 0.4);
    refuse(folder, "run all.toml --images image1,image3 --out two", "\"image3\" is none of its events");
    refuse(folder, "run all.toml --images image1,IMAGE1 --out two", "named twice");
    fs::write(folder.join("scan/events.csv"), "my own\n").unwrap();
    refuse(folder, "scan all.toml --out scan", "not a scan's");
}

#[test]
fn images_that_share_a_segment_are_one_event() {
    let folder = tempdir().unwrap();
    let load = |name: &str, flags: &str| {
        succeed(folder.path(), &format!("inject --out {name} --zero-noise {flags}"));
        Analysis::from_file(folder.path().join(name).join("analysis.toml")).unwrap().images
    };
    // A second image at the same moment, with a quarter of the amplitude and the other sign.
    let (apart, together) = (load("apart", "--image 16,50,1"), load("together", "--image 16,0,1"));
    assert_eq!([apart.len(), together.len()], [2, 1]);
    let mut each = apart[0].detectors[0].strain.iter().zip(&together[0].detectors[0].strain);
    assert!(each.all(|(one, both)| (one * 0.75 - both).norm() <= 1e-6 * one.norm()));
    assert_eq!(json(folder.path().join("together/truth.json"))["images"][1]["superposed_on"], "image1");
}

fn gw150914() -> Analysis {
    let mut analysis = Analysis::from_file(reference("gwosc/pair.toml")).unwrap();
    analysis.images.truncate(1);
    analysis
}

#[test]
#[ignore = "needs ../shared/reference"]
fn glitches_in_gw150914_are_repaired() {
    for (detector, time, middle, snr) in [(1, 0.6, 70.0, 40.0), (0, -0.25, 140.0, 25.0)] {
        let (mut analysis, shape) = (gw150914(), glitch(time, middle));
        let (band, data) = (analysis.images[0].band, &mut analysis.images[0].detectors[detector]);
        let norm =
            band.frequencies().zip(&data.psd).map(|(f, psd)| shape(f).norm_sqr() / psd).sum::<f64>().sqrt();
        data.strain
            .iter_mut()
            .zip(band.frequencies())
            .for_each(|(strain, f)| *strain += shape(f) * snr / norm);
        let found = lensfold::run(&analysis, &Options::default()).unwrap().summary;
        assert!(
            matches!(&found.doubts[..], [only] if only.cause == Cause::Glitch && !only.unreliable),
            "{found}"
        );
        assert!((found.images[0].log_bayes_factor - 254.8).abs() < 2.0, "{found}");
    }
}

/// A roll-off of half the segment is a Hann window.
#[test]
#[ignore = "needs ../shared/reference"]
fn noise_curves_by_hann_windows_raise_nothing_but_lines() {
    let (folder, data) = (tempdir().unwrap(), reference("gwosc"));
    let text = fs::read_to_string(data.join("pair.toml"))
        .unwrap()
        .replace("1 = \"", &format!("1 = \"{}/", data.display()));
    let text = text.replace("psd.", "# psd.").replace("tukey_roll_off = 1.0", "tukey_roll_off = 2.0");
    fs::write(folder.path().join("hann.toml"), text).unwrap();
    let (hann, mut analysis) = (Analysis::from_file(folder.path().join("hann.toml")).unwrap(), gw150914());
    for (data, other) in analysis.images[0].detectors.iter_mut().zip(&hann.images[0].detectors) {
        data.psd.clone_from(&other.psd);
    }
    let found = lensfold::run(&analysis, &Options::default()).unwrap().summary;
    assert!(found.reliable && found.doubts.iter().all(|doubt| doubt.cause == Cause::Line), "{found}");
}

#[test]
#[ignore = "needs ../shared/reference"]
fn a_pair_injected_into_real_strain_has_its_noise_and_is_found() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    for (source, highest_psd) in [("real/cogwheel", 2e-46), ("gwosc", 3e-46)] {
        let flags =
            format!("--into {} --snr 20 --detectors H1,L1 --force {QUICK}", reference(source).display());
        succeed(folder, &format!("inject --out . {flags}"));
        let images = Analysis::from_file(folder.join("analysis.toml")).unwrap().images;
        // At 100 Hz the built-in curve is 1.6e-47.
        assert!(
            images
                .iter()
                .flat_map(|it| &it.detectors)
                .all(|data| (1.2e-47..highest_psd).contains(&data.psd[320]))
        );
        let [first, second] = [0, 1].map(|image| &images[image].detectors[0].strain[1500..]);
        assert!(first.iter().zip(second).any(|(one, other)| (one - other).norm() > one.norm()));
        let found = run(folder, "out", "--force");
        assert!((number(&found, "/images/0/optimal_snr") - 20.0).abs() < 3.0, "{found:#}");
        assert!(found["reliable"] == true && number(&found, "/log_coherence_ratio") > 3.0, "{found:#}");
    }
    refuse(
        folder,
        &format!("inject --out many --unrelated 20 --into {}", reference("gwosc").display()),
        " s left in one piece",
    );
}
