//! Default bounds, windows and segments give way to a signal, and stated ones do not.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use lensfold::{Analysis, Options};
use num_complex::Complex64;
use rustfft::FftPlanner;
use serde_json::Value;
use toml::Table;

use crate::outputs::{causes, columns, json, number, rows, succeed, value, warns};
use crate::run::{pull, quick, run};

const SCAN: &str = "scan analysis.toml --out scan --joint 0 --turns 0";

pub fn change(folder: &Path, change: impl FnOnce(&mut Table)) {
    let mut file: Table = fs::read_to_string(folder.join("analysis.toml")).unwrap().parse().unwrap();
    change(&mut file);
    fs::write(folder.join("analysis.toml"), file.to_string()).unwrap();
}

fn leave_out(folder: &Path, priors: &[&str]) {
    change(folder, |file| file["prior"].as_table_mut().unwrap().retain(|name, _| !priors.contains(&name)));
}

fn state(folder: &Path, name: &str, bounds: [f64; 2]) {
    change(folder, |file| {
        drop(file["prior"].as_table_mut().unwrap().insert(name.into(), bounds.to_vec().into()))
    });
}

/// Makes an image's trigger earlier, in the same segment.
pub fn make_early(folder: &Path, image: usize, seconds: f64) {
    change(folder, |file| {
        for (key, sign) in [("trigger_time", -1.0), ("post_trigger_duration", 1.0)] {
            let entry = &mut file["image"][image][key];
            *entry = (entry.as_float().unwrap() + sign * seconds).into();
        }
    });
}

fn settings(result: &Value) -> Table {
    result["provenance"]["settings"].as_str().unwrap().parse().unwrap()
}

fn bounds(result: &Value, name: &str) -> [f64; 2] {
    settings(result)["prior"][name].clone().try_into().unwrap()
}

/// The settings that a result records give its numbers again, and nothing has to give way.
fn assert_repeats(folder: &Path, result: &Value) {
    fs::write(folder.join("again.toml"), settings(result).to_string()).unwrap();
    succeed(folder, "run again.toml --out again --force");
    let again = json(folder.join("again/result.json"));
    assert_eq!(again["log_coherence_ratio"], result["log_coherence_ratio"]);
    assert_eq!(again["images"][0]["log_bayes_factor"], result["images"][0]["log_bayes_factor"]);
    assert!(again["reliable"] == true && !warns(&again, "the default"), "{again:#}");
}

/// The scan's one pair has a `result`'s ln C, and the scan says what gave way.
fn assert_scan_agrees(folder: &Path, result: &Value, words: &str) {
    let printed = succeed(folder, SCAN);
    let pair = &rows(folder.join("scan/pairs.csv"))[0];
    let gap = value(pair, "log_coherence_ratio") - number(result, "/log_coherence_ratio");
    assert!(gap.abs() < 0.3 && pair["reliable"] == "true" && printed.contains(words), "{pair:?}\n{printed}");
}

#[test]
fn the_magnification_widens_to_hold_a_faint_image_or_a_bright_one() {
    for (flags, truth) in [("--snr 80 --image 55,50400,1.5", 55.0), ("--snr 12 --image 0.003,50400,0", 0.003)]
    {
        let folder = quick(&format!("{flags} --maximum-frequency 300"));
        let folder = folder.path();
        state(folder, "relative_magnification", [0.01, 20.0]);
        let stated = run(folder, "stated", "");
        assert!(
            stated["reliable"] == false && warns(&stated, "set `relative_magnification = ["),
            "{stated:#}"
        );
        assert_eq!(bounds(&stated, "relative_magnification"), [0.01, 20.0]);

        leave_out(folder, &["relative_magnification", "luminosity_distance"]);
        let result = run(folder, "free", "");
        let [low, high] = bounds(&result, "relative_magnification");
        assert!(low < truth && truth < high && number(&result, "/log_coherence_ratio") > -2.0, "{result:#}");
        assert!(result["reliable"] == true && warns(&result, "relative_magnification cut a signal off"));
        assert_repeats(folder, &result);
        assert_scan_agrees(folder, &result, "relative_magnification cut a signal off");
    }
}

#[test]
fn the_masses_and_the_distance_widen() {
    for (source, name, truth) in [
        ("chirp_mass=130 --snr 25", "chirp_mass", 130.0),
        ("luminosity_distance=40", "luminosity_distance", 40.0),
    ] {
        let folder = quick(&format!("--source {source} --maximum-frequency 200"));
        let folder = folder.path();
        leave_out(folder, &[name]);
        change(folder, |file| file["image"].as_array_mut().unwrap().truncate(1));
        let result = run(folder, "out", "");
        let [low, high] = bounds(&result, name);
        assert!(result["reliable"] == true && low < truth && truth < high, "{result:#}");
        assert_repeats(folder, &result);
    }
}

/// Alone, the second event shows no signal that a check could find. Its evidence is that of noise.
#[test]
fn a_faint_image_beyond_its_own_window_of_time_does_not_pass_for_coherence() {
    let folder = quick("--snr 16 --image 18,50400,0 --maximum-frequency 300");
    let (folder, right) = (folder.path(), run(folder.path(), "right", ""));
    make_early(folder, 0, 0.07);
    make_early(folder, 1, 0.16);
    let stated = run(folder, "stated", "");
    assert!(stated["reliable"] == false && warns(&stated, "its own evidence misses it"), "{stated:#}");

    make_early(folder, 1, -0.16);
    let result = run(folder, "moved", "");
    assert!(result["reliable"] == true && pull(&result, &right, 0.0) < 4.0, "{result:#}");
}

#[test]
fn the_window_of_time_centres_on_the_signal() {
    let folder = quick("--maximum-frequency 300");
    let (folder, right) = (folder.path(), run(folder.path(), "right", ""));
    make_early(folder, 0, 0.07);
    make_early(folder, 1, -0.06);
    let stated = run(folder, "stated", "");
    assert!(stated["reliable"] == false && warns(&stated, "window of delta_t"), "{stated:#}");

    for (free, early) in [("delta_t", 0.0), ("geocent_time", 0.0), ("geocent_time", 0.3)] {
        leave_out(folder, &[free]);
        make_early(folder, 0, early);
        let result = run(folder, "free", "--force");
        assert!(result["reliable"] == true && pull(&result, &right, 0.0) < 4.0, "{result:#}");
        assert!(warns(&result, "window of"));
        let times =
            [("right", "geocent_time"), ("free", "geocent_time"), ("right", "delta_t"), ("free", "delta_t")]
                .map(|(out, name)| columns(folder.join(out).join("posterior.csv"))[name][0]);
        assert!((times[0] - times[1]).abs() < 0.02 && (times[2] - times[3]).abs() < 0.02, "{times:?}");
        assert_repeats(folder, &result);
    }
    assert_scan_agrees(folder, &right, "centred on the signal");
    assert!(succeed(folder, "check analysis.toml").ends_with("with 1 warning.\n"));

    // A caller's samples still fit the caller's images.
    let analysis = Analysis::from_file(folder.join("analysis.toml")).unwrap();
    let outcome = lensfold::run(&analysis, &Options::default()).unwrap();
    let sample = outcome.posterior().samples().next().unwrap();
    let fit = lensfold::log_likelihood_ratios(&analysis.images[0], &analysis.waveform, &sample[..1]).unwrap();
    assert!(fit[0] > outcome.summary.images[0].log_bayes_factor);
    assert_eq!(outcome.summary.images[0].trigger_time, analysis.images[0].trigger_time.seconds());
}

/// Writes an image's strain as a time series, three periods long, and returns the file's name.
fn as_series(folder: &Path, image: &lensfold::Image, place: usize) -> String {
    let (data, duration, rate) = (&image.detectors[place], image.band.duration(), 512.0);
    let mut series = vec![Complex64::ZERO; (duration * rate) as usize];
    series[image.band.bins()].copy_from_slice(&data.strain);
    FftPlanner::new().plan_fft_inverse(series.len()).process(&mut series);
    let (name, mut text) = (format!("{}_{}.txt", image.name, data.name), String::new());
    for (sample, value) in series.iter().cycle().take(3 * series.len()).enumerate() {
        let time = data.start.seconds() - duration + sample as f64 / rate;
        writeln!(text, "{time:.7} {:e}", 2.0 * value.re / duration).unwrap();
    }
    fs::write(folder.join(&name), text).unwrap();
    name
}

#[test]
fn a_segment_that_was_left_out_lengthens() {
    let folder = quick(
        "--source chirp_mass=8 --prior chirp_mass=7.8:8.2 --snr 30 --maximum-frequency 200 --detectors H1,L1",
    );
    let folder = folder.path();
    let analysis = Analysis::from_file(folder.join("analysis.toml")).unwrap();
    change(folder, |file| {
        for (table, image) in file["image"].as_array_mut().unwrap().iter_mut().zip(&analysis.images) {
            let names = (0..2)
                .map(|place| (image.detectors[place].name.clone(), as_series(folder, image, place).into()));
            let table = table.as_table_mut().unwrap();
            table.insert("strain".into(), names.collect::<Table>().into());
            table.remove("frequency_domain_strain");
        }
    });
    let right = run(folder, "right", "");
    assert_eq!(causes(&right), []);
    change(folder, |file| file["image"][0]["duration"] = 4.0.into());
    assert_eq!(run(folder, "stated", "")["reliable"], false);

    change(folder, |file| drop(file["image"][0].as_table_mut().unwrap().remove("duration")));
    let result = run(folder, "free", "");
    assert!(result["reliable"] == true && warns(&result, "lengthened from 4 to 16 s"), "{result:#}");
    assert_eq!(result["log_coherence_ratio"], right["log_coherence_ratio"]);
    assert_repeats(folder, &result);
    assert_scan_agrees(folder, &result, "lengthened from 4 to 16 s");
}
