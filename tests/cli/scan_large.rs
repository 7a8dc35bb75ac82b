//! Scans of many events, which have only posteriors: the index, the lists and the store.

use std::fmt::Write;
use std::fs;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use lensfold::{Error, Options, PairList, Progress, ScanSettings};
use tempfile::tempdir;

use crate::lensfold;
use crate::outputs::{Row, json, number, refuse, rows, succeed, value};

const TABLES: [&str; 3] = ["pairs.csv", "sets.csv", "background.csv"];

/// Evenly spread in [0, 1), and another sequence for each `axis`.
fn spread(number: usize, axis: usize) -> f64 {
    ((number + 1) as f64 * [2f64, 3.0, 5.0, 7.0, 11.0][axis].sqrt()).fract()
}

/// Writes `count` posteriors: boxes in the masses and on the sky.
fn write_posteriors(folder: &Path, count: usize) {
    for event in 0..count {
        let mut table =
            String::from("chirp_mass,mass_ratio,a_1,a_2,tilt_1,tilt_2,ra,dec,luminosity_distance\n");
        for sample in 0..60 {
            let [a, b, c, d, e] = std::array::from_fn(|axis| spread(sample, axis));
            let (mass, ra) = (15.0 + 50.0 * spread(event, 0) + 8.0 * a, 5.5 * spread(event, 1) + 0.6 * c);
            let (dec, distance) = (1.6 * spread(event, 2) - 1.0 + 0.4 * d, 1000.0 + 2000.0 * e);
            writeln!(table, "{mass},{},{},0.2,{},1,{ra},{dec},{distance}", 0.5 + 0.5 * b, 0.5 * e, 3.0 * d)
                .unwrap();
        }
        fs::write(folder.join(format!("{event}.csv")), table).unwrap();
    }
}

/// An analysis file of some events, which take so many `posteriors` in turn.
fn write_catalogue(file: &Path, events: impl Iterator<Item = usize>, posteriors: usize) {
    let image = |event: usize| {
        let (time, posterior) = (1_400_000_000 + 70_001 * event, event % posteriors);
        format!("[[image]]\nname = 'e{event}'\ntrigger_time = {time}\nposterior = '{posterior}.csv'\n")
    };
    fs::write(file, events.map(image).collect::<String>()).unwrap();
}

fn assert_same_tables(folder: &Path, one: &str, other: &str) {
    for table in TABLES {
        let [one, other] = [one, other].map(|out| fs::read(folder.join(out).join(table)).unwrap());
        assert!(one == other, "{table}");
    }
}

fn count_files(folder: &Path) -> usize {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| if path.is_dir() { count_files(&path) } else { 1 }).sum()
}

#[test]
fn the_survivors_are_the_rows_of_the_whole_table_that_reach_the_cut() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    write_posteriors(folder, 350);
    write_catalogue(&folder.join("all.toml"), 0..350, 350);
    // The lower cut keeps more pairs than a merge holds in memory.
    for (cut, least) in [(-5.0, 500), (-17.0, 50_500)] {
        let [all, some] = ["all", "survivors"].map(|list| {
            succeed(
                folder,
                &format!("scan all.toml --out out --cut {cut} --list {list} --turns 5 --background 100"),
            );
            rows(folder.join("out/pairs.csv"))
        });
        let summary = json(folder.join("out/scan.json"));
        assert!(all.len() == 350 * 349 / 2 && number(&summary, "/pairs/tested") == all.len() as f64);
        assert!((least..all.len()).contains(&some.len()), "{}", some.len());
        assert!(some == all[..some.len()] && number(&summary, "/pairs/kept") == some.len() as f64);
        assert!(
            value(&some[some.len() - 1], "log_overlap") >= cut
                && value(&all[some.len()], "log_overlap") <= cut
        );
        assert!(all.is_sorted_by_key(|pair: &Row| -value(pair, "log_coherence_ratio")));
        assert!(all.is_sorted_by_key(|pair: &Row| value(pair, "false_alarm_probability")));
    }
}

#[test]
fn shards_a_changed_catalogue_and_the_library_give_the_tables_of_one_process() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    write_posteriors(folder, 60);
    write_catalogue(&folder.join("all.toml"), 0..60, 60);
    let scan = |line: &str| {
        let finished =
            lensfold(folder, &format!("scan {line} --list survivors").split(' ').collect::<Vec<_>>());
        assert_eq!(finished.status, Some(0), "{}", finished.stderr);
        let line = finished.stderr.lines().find(|line| line.starts_with("Tier 1")).unwrap().to_owned();
        line.split(' ').rev().nth(2).unwrap().parse::<usize>().unwrap()
    };
    assert_eq!(scan("all.toml --out whole --threads 1"), 1770);

    let shares = [1, 2, 3, 4].map(|shard| scan(&format!("all.toml --out shards --shard {shard}/4")));
    assert!(
        shares.iter().sum::<usize>() == 1770 && shares.iter().all(|share| (380..500).contains(share)),
        "{shares:?}"
    );
    assert_same_tables(folder, "whole", "shards");

    // Without ten events, with one more, and with the first two swapped.
    write_catalogue(&folder.join("other.toml"), [1, 0, 77].into_iter().chain(2..20).chain(30..60), 60);
    scan("other.toml --out grown");
    assert_eq!(scan("all.toml --out grown"), 1770 - 50 * 49 / 2 + 1);
    assert_same_tables(folder, "whole", "grown");

    let (mut settings, mut options) = (ScanSettings::default(), Options::default());
    settings.list = PairList::Survivors;
    let library = |options: &Options| {
        lensfold::scan(folder.join("all.toml"), folder.join("library"), &settings, options)
    };
    for stage in ["Events", "Pairs", "Turning pairs", "Writing the table"] {
        options.monitor = Some(Arc::new(move |progress: Progress| {
            let is_halfway = progress.stage == stage && (progress.done >= 30 || stage.starts_with('W'));
            if is_halfway { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }));
        assert!(
            matches!(library(&options), Err(Error::Interrupted))
                && !folder.join("library/pairs.csv").exists()
        );
    }
    let outcome = library(&Options::default()).unwrap();
    assert_same_tables(folder, "whole", "library");
    let (read, written) =
        (outcome.pairs().unwrap().map(Result::unwrap), rows(folder.join("whole/pairs.csv")));
    let overlaps = written.iter().map(|row| Some(value(row, "log_overlap")));
    assert!(read.map(|row| row.number("log_overlap")).eq(overlaps) && outcome.failed.is_empty());
    assert!(outcome.background().unwrap().count() > 100 && outcome.sets().unwrap().count() == 0);
}

#[test]
fn thousands_of_events_are_refused_a_whole_table_and_make_few_files_and_a_small_report() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    write_posteriors(folder, 50);
    write_catalogue(&folder.join("all.toml"), 0..6400, 50);
    refuse(folder, "scan all.toml --out out", "--list survivors");
    assert!(!folder.join("out").exists());

    let printed = succeed(folder, "scan all.toml --out out --list survivors --cut 40 --turns 0");
    assert!(
        printed.contains("20476800 pairs. Tier 1 kept 0") && printed.contains("No pair passes"),
        "{printed}"
    );
    assert!(count_files(&folder.join("out")) < 4200);
    assert!(fs::metadata(folder.join("out/report.html")).unwrap().len() < 500_000);
    assert_eq!(json(folder.join("out/scan.json"))["events"].as_array().unwrap().len(), 6400);
}

#[test]
fn with_a_population_the_delay_rules_out_pairs_that_the_overlap_keeps() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    write_posteriors(folder, 80);
    let file = folder.join("all.toml");
    write_catalogue(&file, (0..80).map(|event| 7 * event), 80);
    let population = "[population]\nobserving = [[1400000000, 1440000000]]\n";
    fs::write(&file, population.to_owned() + &fs::read_to_string(&file).unwrap()).unwrap();
    let [all, some] = ["all", "survivors"].map(|list| {
        succeed(folder, &format!("scan all.toml --out out --list {list} --turns 20 --background 50"));
        rows(folder.join("out/pairs.csv"))
    });
    let overlapping: Vec<_> = all.iter().filter(|pair| value(pair, "log_overlap") >= -20.0).collect();
    assert!(overlapping.iter().copied().filter(|pair| value(pair, "log_odds") >= -25.0).eq(&some));
    assert!(!some.is_empty() && 2 * some.len() < overlapping.len(), "{}, {}", some.len(), overlapping.len());
}
