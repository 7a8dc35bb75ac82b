//! `search`, on a few minutes of simulated strain.

use std::f64::consts::TAU;
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use lensfold::kernel::lensing::MorsePhase;
use lensfold::kernel::likelihood::FullLikelihood;
use lensfold::kernel::{Arena, Band, Channel, Complex64, InstructionSet, Observation, Source};
use lensfold::{Approximant, Injection, Options, SearchSettings};
use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use tempfile::{TempDir, tempdir, tempdir_in};

use crate::outputs::{Row, copy, json, number, refuse, rows, succeed, value};
use crate::scan::assert_says;
use crate::{fixture, lensfold};

/// The strain has two chunks, which meet 378 s in. The target itself is at 96.413 s.
const START: f64 = 1_126_259_546.0;
const RATE: usize = 512;
const SECONDS: usize = 600;
/// Of white noise, in 1/Hz.
const PSD: f64 = 4e-47;
/// Livingston has no data from here on.
const ALONE: usize = 500;
/// The time, the optimal SNR and the Morse difference of each image. One is on the border of the chunks, and one has only Hanford.
const IMAGES: [(f64, f64, f64); 4] =
    [(150.3, 9.0, 0.5), (378.0, 14.0, 1.0), (450.7, 25.0, 0.0), (560.2, 12.0, 1.5)];
/// The detector, the time and the SNR of each glitch.
const GLITCHES: [(usize, f64, f64); 4] =
    [(0, 40.5, 8.0), (1, 200.0, 40.0), (0, 149.7, 60.0), (1, 300.0, 3000.0)];
const LIGHT: &str = "--target-error 0.3 --converge 1";

/// The noise's amplitude drifts by a fifth.
fn drift(time: f64) -> f64 {
    1.0 + 0.2 * (time / 50.0).sin()
}

/// Adds 4 s round a `middle` second to each detector's strain, with an optimal `snr` in all.
fn add(strains: &mut [Vec<f64>], band: Band, (middle, snr): (usize, f64), signals: &[Vec<Complex64>]) {
    let power = signals.iter().flatten().map(Complex64::norm_sqr).sum::<f64>() / PSD;
    let scale = 0.5 * snr * drift(middle as f64) / power.sqrt();
    for (strain, signal) in strains.iter_mut().zip(signals) {
        for (step, sample) in strain[(middle - 2) * RATE..][..4 * RATE].iter_mut().enumerate() {
            let turn = |frequency: f64| Complex64::cis(TAU * frequency * step as f64 / RATE as f64);
            *sample += scale
                * signal
                    .iter()
                    .zip(band.frequencies())
                    .map(|(value, frequency)| (value * turn(frequency)).re)
                    .sum::<f64>();
        }
    }
}

/// Writes the target and the strain, which is GWOSC's text in files of 100 s.
fn simulate(folder: &Path) {
    let mut injection = Injection::paper_pair().unwrap();
    injection.events.truncate(1);
    injection.instruments.truncate(2);
    (injection.waveform.approximant, injection.waveform.maximum_frequency) = (Approximant::ImrPhenomD, 230.0);
    injection.events[0].source.binary.chirp_mass = 45.0;
    let (file, analysis) = (injection.write(folder, false).unwrap(), injection.simulate().unwrap());
    let table = "\n[search]\nstrain.H1 = \"H1/*.txt\"\nstrain.L1 = \"L1\"\n";
    fs::write(&file, fs::read_to_string(&file).unwrap() + table).unwrap();

    let (rng, deviation) =
        (&mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(7), (PSD * RATE as f64 / 2.0).sqrt());
    let mut noise = |step: usize| {
        deviation * drift((step / RATE) as f64) * Distribution::<f64>::sample(&StandardNormal, rng)
    };
    let mut strains = [0, 1].map(|_| Vec::from_iter((0..SECONDS * RATE).map(&mut noise)));
    let (band, model, image) =
        (Band::new(4.0, 20.0, 230.0).unwrap(), injection.waveform.model().unwrap(), &analysis.images[0]);
    let (silence, psd) = (vec![Complex64::ZERO; band.bins().len()], vec![PSD; band.bins().len()]);
    for (time, snr, delta_n) in IMAGES.into_iter().chain([(96.413, 20.0, 0.0)]) {
        let (trigger, truth) = (
            image.trigger_time + (START + time.floor() - image.trigger_time.seconds()),
            injection.events[0].source,
        );
        let each = image.detectors.iter().take(if time < ALONE as f64 { 2 } else { 1 });
        let channels = Vec::from_iter(each.map(|own| Channel {
            detector: own.detector,
            start: trigger + -2.0,
            strain: &silence,
            psd: &psd,
        }));
        let (observation, mut memory) =
            (Observation::new(trigger, band, channels.clone()).unwrap(), vec![0; 1 << 20]);
        let mut full =
            FullLikelihood::new(observation, &*model, InstructionSet::detect(), &mut Arena::new(&mut memory))
                .unwrap();
        let source = Source {
            time_offset: time.fract(),
            n_phase: truth.n_phase + MorsePhase::new(delta_n).unwrap(),
            ..truth
        };
        let signals = Vec::from_iter(
            (0..channels.len()).map(|place| Vec::from_iter(full.signal(&source, place).unwrap())),
        );
        add(&mut strains, band, (time as usize, snr), &signals);
    }
    for (detector, time, snr) in GLITCHES {
        let blip = |frequency: f64| {
            Complex64::cis(-TAU * frequency * (2.0 + time.fract()))
                * (-(frequency / 90.0).ln().powi(2) / 0.15).exp()
        };
        add(&mut strains[detector..], band, (time as usize, snr), &[band.frequencies().map(blip).collect()]);
    }
    strains[1].truncate(ALONE * RATE);
    for (name, strain) in ["H1", "L1"].into_iter().zip(strains) {
        fs::create_dir(folder.join(name)).unwrap();
        for (start, samples) in (START as usize..).step_by(100).zip(strain.chunks(100 * RATE)) {
            let mut text =
                format!("# This file has {RATE} samples per second\n# starting GPS {start} duration 100\n");
            samples.iter().for_each(|sample| writeln!(text, "{sample:.5e}").unwrap());
            fs::write(folder.join(format!("{name}/{name}_SIM-{start}-100.txt")), text).unwrap();
        }
    }
}

/// A copy of the simulation, with its light search in `out`.
fn searched() -> TempDir {
    static ORIGINAL: LazyLock<TempDir> = LazyLock::new(|| {
        let folder = tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        simulate(folder.path());
        succeed(folder.path(), &format!("search analysis.toml --out out {LIGHT}"));
        folder
    });
    let folder = tempdir().unwrap();
    copy(ORIGINAL.path(), folder.path());
    folder
}

/// Runs a search, and returns its status and what it said.
fn search(folder: &Path, line: &str) -> (i32, String) {
    let finished = lensfold(folder, &format!("search {line}").split(' ').collect::<Vec<_>>());
    (finished.status.unwrap(), finished.stderr + &finished.stdout)
}

fn tables(folder: &Path, out: &str) -> [String; 3] {
    ["candidates.csv", "background.csv", "segments.csv"]
        .map(|table| fs::read_to_string(folder.join(out).join(table)).unwrap())
}

fn near(candidates: &[Row], time: f64) -> Vec<&Row> {
    candidates.iter().filter(|row| (value(row, "trigger_time") - START - time).abs() < 0.5).collect()
}

/// Writes another file, with more in its `[search]` table and after it.
fn vary(folder: &Path, name: &str, more: &str) {
    fs::write(folder.join(name), fs::read_to_string(folder.join("analysis.toml")).unwrap() + more).unwrap();
}

#[test]
fn images_outrank_glitches_and_noise_and_the_time_is_accounted_for() {
    let folder = searched();
    let (candidates, summary) =
        (rows(folder.path().join("out/candidates.csv")), json(folder.path().join("out/search.json")));
    for (time, snr, delta_n) in IMAGES {
        let [row] = near(&candidates, time)[..] else { panic!("{time}: {candidates:?}") };
        assert!(
            (value(row, "trigger_time") - START - time).abs() < 0.03 && (value(row, "snr") - snr).abs() < 2.5,
            "{row:?}"
        );
        if time < ALONE as f64 {
            assert!(candidates[..3].contains(row) && value(row, "false_alarm_probability") < 0.01, "{row:?}");
            assert_eq!((row["detectors"].as_str(), value(row, "delta_n")), ("H1 L1", delta_n));
        } else {
            // One detector has no slides, so the rate is only bounded by its own time.
            assert_eq!([&row["detectors"], &row["false_alarm_is_bound"]], ["H1", "true"]);
            assert!((value(row, "false_alarm_rate") * 100.0 / 31_557_600.0 - 1.0).abs() < 0.03, "{row:?}");
        }
    }
    assert!(
        near(&candidates, 96.413).is_empty()
            && GLITCHES.iter().all(|&(_, time, _)| near(&candidates, time).is_empty())
    );

    let seconds = |key: &str| number(&summary, &format!("/time/{key}"));
    assert_eq!(
        ["not_searched/known_event", "not_searched/edge", "searched"].map(seconds),
        [2.0, 4.25, 593.75]
    );
    assert!(
        seconds("detectors/L1/not_searched/glitch") >= 2.0
            && seconds("detectors/L1/not_searched/no_data") == 100.0
    );
    assert!(
        seconds("detectors/H1/glitches_taken_out") >= 1.0
            && seconds("detectors/H1/not_searched/edge") == 4.25
    );
    let reach = &summary["targets"][0]["reach"];
    assert!(
        (5.0..9.0).contains(&number(reach, "/optimal_snr")) && number(reach, "/share_of_time") < 0.5,
        "{reach}"
    );
    assert!(fs::read_to_string(folder.path().join("out/report.html")).unwrap().contains("figure_time.svg"));
}

#[test]
fn the_best_candidate_is_what_run_gives_and_joins_a_scan() {
    let folder = searched();
    let (folder, candidates) = (folder.path(), rows(folder.path().join("out/candidates.csv")));
    // The copy's paths are other than the original's.
    assert_says(search(folder, &format!("analysis.toml --out out {LIGHT}")), 0, &["stand out"]);
    let best = &candidates[0];
    assert_eq!(
        [&best["method"], &best["reliable"], &candidates[1]["method"], &candidates[1]["reliable"]],
        ["converged", "true", "filter", ""]
    );
    succeed(folder, &format!("run out/{} --out pair --seed 5", best["analysis_file"]));
    let again = number(&json(folder.join("pair/result.json")), "/steps/0/log_conditioned_bayes_factor");
    assert!((value(best, "log_conditioned_bayes_factor") - again).abs() < 0.5, "{again}: {best:?}");
    assert!((value(best, "log_filter") / again - 1.0).abs() < 0.1, "{again}: {best:?}");

    succeed(folder, "scan out/catalogue.toml --out scan --converge 0 --turns 0 --samples 1500");
    let pair = &rows(folder.join("scan/pairs.csv"))[0];
    assert!(
        best["analysis_file"].contains(&pair["image_2"]) && value(pair, "log_coherence_ratio") > 0.0,
        "{pair:?}"
    );
    refuse(folder, "search analysis.toml --out scan", "not a search's");
    refuse(folder, "search analysis.toml --out pair", "not a search's");
    refuse(folder, "scan out/catalogue.toml --out out", "not a scan's");
}

#[test]
fn shards_kills_threads_and_the_library_give_one_table() {
    let folder = searched();
    let (folder, expected) = (folder.path(), tables(folder.path(), "out"));
    assert_says(
        search(folder, &format!("analysis.toml --out shards --shard 2/3 {LIGHT}")),
        0,
        &["strain: 1, of which 1", "shard 1/3 is missing"],
    );
    assert_says(
        search(folder, &format!("analysis.toml --out shards --merge {LIGHT}")),
        1,
        &["shard 1/3 is missing"],
    );
    assert_says(
        search(folder, &format!("analysis.toml --out shards --shard 1/3 {LIGHT}")),
        0,
        &["Targets: 1, of which 0", "stand out"],
    );
    assert_eq!(tables(folder, "shards"), expected);

    let start = |threads: u32| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lensfold"));
        command.args(format!("search analysis.toml --out killed --threads {threads} {LIGHT}").split(' '));
        // A task of a scheduler does the work of any that never come.
        command.env("SLURM_PROCID", "1").env("SLURM_STEP_NUM_TASKS", "4");
        command.current_dir(folder).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    };
    for milliseconds in [5, 400, 250, 150] {
        let mut child = start(2);
        std::thread::sleep(Duration::from_millis(milliseconds));
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    assert!([start(1), start(3)].into_iter().all(|mut child| child.wait().unwrap().success()));
    assert_eq!(tables(folder, "killed"), expected);

    let (mut settings, mut options) = (SearchSettings::default(), Options::default());
    (settings.converge, options.target_error) = (1, Some(0.3));
    let outcome =
        lensfold::search(folder.join("analysis.toml"), folder.join("shards"), &settings, &options).unwrap();
    assert_eq!(outcome.candidates().unwrap().next().unwrap().unwrap().text("method"), Some("converged"));
    assert_eq!(tables(folder, "shards"), expected);
}

#[test]
fn a_file_that_cannot_be_read_and_a_veto_are_left_out_and_counted() {
    let folder = searched();
    let (folder, damaged) = (folder.path(), format!("H1/H1_SIM-{}-100.txt", START + 500.0));
    fs::write(folder.join(&damaged), fs::read_to_string(folder.join(&damaged)).unwrap() + "strain?\n")
        .unwrap();
    fs::write(
        folder.join("vetoes.txt"),
        format!("# seg start stop duration\n0 {} {} 20\n", START + 140.0, START + 160.0),
    )
    .unwrap();
    vary(
        folder,
        "vetoed.toml",
        &format!("vetoes.H1 = \"vetoes.txt\"\nvetoes.L1 = [[{}, {}]]\n", START + 145.0, START + 155.0),
    );
    assert_says(
        search(folder, "vetoed.toml --out out --target-error 0.3 --converge 0"),
        1,
        &[&damaged, "line 51203", "complete but for 1"],
    );
    let (candidates, summary) =
        (rows(folder.join("out/candidates.csv")), json(folder.join("out/search.json")));
    assert_eq!(IMAGES.map(|(time, ..)| near(&candidates, time).len()), [0, 1, 1, 0]);
    let seconds = |key: &str| number(&summary, &format!("/time/{key}"));
    assert_eq!(
        ["not_searched/unreadable", "detectors/H1/not_searched/flagged", "detectors/L1/not_searched/flagged"]
            .map(seconds),
        [100.0, 20.0, 10.0]
    );
    assert!(summary["failed"][0]["name"].as_str().unwrap().ends_with(&damaged));
}

#[test]
fn a_population_ranks_by_the_delay_and_gives_the_best_its_odds() {
    let folder = searched();
    let (folder, plain) = (folder.path(), rows(folder.path().join("out/candidates.csv")));
    vary(folder, "odds.toml", "[population]\nobserving = [[1126000000, 1127000000]]\n");
    succeed(folder, &format!("search odds.toml --out out {LIGHT}"));
    let weighed = rows(folder.join("out/candidates.csv"));
    let shift = |time: f64| {
        value(near(&weighed, time)[0], "ranking_statistic")
            - value(near(&plain, time)[0], "ranking_statistic")
    };
    // Images that come within minutes are nearly alike, so the faint one is the least likely.
    assert!(shift(IMAGES[0].0) < shift(IMAGES[2].0) - 1.0 && shift(IMAGES[2].0) < -10.0, "{weighed:?}");
    assert!(value(&weighed[0], "log_odds").is_finite() && weighed[1]["log_odds"].is_empty());
}

#[test]
fn gwoscs_flags_and_other_formats_are_followed() {
    let folder = searched();
    let (folder, text) = (folder.path(), fs::read_to_string(folder.path().join("analysis.toml")).unwrap());
    let time_with = |table: &str, status: i32| {
        let table = table.replace('@', &format!("{}/", fixture("formats").display()));
        fs::write(
            folder.join("other.toml"),
            format!("{}[search]\n{table}\n", text.split("[search]").next().unwrap()),
        )
        .unwrap();
        assert_says(
            search(folder, "other.toml --out out --target-error 0.3 --converge 0"),
            status,
            &["no time slides"][..1 - status as usize],
        );
        json(folder.join("out/search.json"))["time"].clone()
    };
    let time = time_with("strain.H1 = '@gwosc.hdf5'", 0);
    assert_eq!(
        ["/not_searched/flagged", "/not_searched/too_short", "/searched"].map(|key| number(&time, key)),
        [2.0, 4.0, 21.75]
    );
    assert_eq!(number(&time_with("strain.H1 = '@gwosc.hdf5'\nflags = 'CBC_CAT1'", 0), "/searched"), 27.75);
    assert_eq!(
        number(&time_with("strain.H1 = '@gwosc.hdf5'\nflags = 'CAT9'", 1), "/not_searched/unreadable"),
        32.0
    );
}

#[test]
fn bad_settings_are_refused() {
    let folder = searched();
    let (folder, text) = (folder.path(), fs::read_to_string(folder.path().join("analysis.toml")).unwrap());
    let swapped = format!("[search]\nstrain.L1 = '{}'", fixture("formats/gwosc.hdf5").display());
    for (table, cause) in [
        ("", "no [search] table"),
        ("[search]\nstrain = 'H1'", "name the detector"),
        ("[search]\nstrain.H1 = 'H1/*.gwf'", "no file matches"),
        ("[search]\nstrain.H1 = 'absent.gwf'", "absent.gwf: cannot be opened"),
        ("[search]\nstrain.H1 = 'H1'\ntime = [1, 2]", "did you mean times"),
        ("[search]\nstrain.H1 = 'H1'\ntimes = [1, 2]", "no strain lies there"),
        ("[search]\nstrain.H1 = 'H1'\nvetoes.H1 = [[2, 1]]", "the start before the end"),
        ("[search]\nstrain.H1 = 'H1'\nvetoes.V1 = [[1, 2]]", "no strain for V1"),
        (&swapped, "two files swapped"),
    ] {
        fs::write(folder.join("bad.toml"), format!("{}{table}\n", text.split("[search]").next().unwrap()))
            .unwrap();
        refuse(folder, "search bad.toml --out bad", cause);
    }
    refuse(folder, "search analysis.toml --out bad --threshold nan", "between 4 and 1,000");
    refuse(folder, "search out/catalogue.toml --out out", "would be overwritten");
    // The other commands pass over the table.
    succeed(folder, "check analysis.toml");
}
