//! Sound data that once gave a wrong number, or none, with no sign of it.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::tempdir;

use crate::outputs::{causes, columns, json, number, rows, succeed, value, warns};
use crate::run::{edit, pull, quick, run};

const SCAN: &str = "scan analysis.toml --out scan --joint 0 --turns 0";

/// A bilby result of one event's posterior from a run, that states an evidence.
fn write_result(folder: &Path, image: usize, ln_bayes_factor: f64) {
    let samples = columns(folder.join(format!("strain/alone_{image}_image{image}.csv")));
    let result = json!({
        "posterior": { "__dataframe__": true, "content": samples },
        "log_bayes_factor": ln_bayes_factor,
        "log_evidence_err": 0.1,
    });
    fs::write(folder.join(format!("image{image}.json")), result.to_string()).unwrap();
}

#[test]
fn a_wrong_imported_evidence_is_named_and_leaves_the_ratio_alone() {
    let folder = quick("");
    let (folder, right) = (folder.path(), run(folder.path(), "strain", ""));
    let evidence = |image: usize| number(&right, &format!("/images/{}/log_bayes_factor", image - 1));
    for image in [1, 2] {
        let name = format!("name = \"image{image}\"");
        edit(folder, &name, &format!("{name}\nposterior = \"image{image}.json\""));
    }
    for (wrong, shift) in [(1, -3.0), (2, 12.0)] {
        for image in [1, 2] {
            write_result(folder, image, evidence(image) + if image == wrong { shift } else { 0.0 });
        }
        let expected = [("imported_evidence".to_owned(), Value::from(format!("image{wrong}")))];
        for method in ["converged", "paper", "joint"] {
            let result = run(folder, "out", &format!("--force --method {method}"));
            assert!(
                pull(&result, &right, 0.0) < 4.0 && number(&result, "/log_coherence_ratio_err") < 0.3,
                "{result:#}"
            );
            assert!(
                result["reliable"] == true && warns(&result, &format!("image{wrong}: the imported ln B")),
                "{result:#}"
            );
            assert_eq!(causes(&result), expected);
            assert_eq!(
                number(&result, &format!("/images/{}/imported_log_bayes_factor", wrong - 1)),
                evidence(wrong) + shift
            );
        }
        assert!(succeed(folder, SCAN).contains(&format!("image{wrong}: the imported ln B")));
        let pair = &rows(folder.join("scan/pairs.csv"))[0];
        assert!(
            (value(pair, "log_coherence_ratio") - number(&right, "/log_coherence_ratio")).abs() < 0.2,
            "{pair:?}"
        );
        assert_eq!([&pair["warning"], &pair["reliable"]], ["imported evidence", "true"]);
        assert_eq!(causes(&json(folder.join("scan/scan.json"))["converged_pairs"][0]), expected);
    }
}

#[test]
fn a_signal_that_outlasts_its_segment_is_unreliable_in_a_run_and_in_a_scan() {
    // The chirp lasts 7 s from 20 Hz. Every fourth frequency of 16 s of data is a segment of 4 s.
    let folder = quick("--source chirp_mass=8 --prior chirp_mass=7.8:8.2 --snr 40 --maximum-frequency 256");
    let folder = folder.path();
    assert_eq!(causes(&run(folder, "whole", "")), []);
    for detector in ["H1", "L1", "V1"] {
        let file = folder.join(format!("simulated_image1_{detector}.dat"));
        let text = fs::read_to_string(&file).unwrap();
        fs::write(&file, text.lines().skip(1).step_by(4).collect::<Vec<_>>().join("\n") + "\n").unwrap();
    }
    // The noise of four segments now lies in one.
    for detector in ["H1", "L1", "V1"] {
        let name = format!("simulated_{detector}_psd_16s.dat");
        let text = fs::read_to_string(folder.join(&name)).unwrap();
        let rows = text.lines().skip(1).map(|line| line.split_once(' ').unwrap());
        let rows =
            rows.map(|(frequency, psd)| format!("{frequency} {:e}\n", 4.0 * psd.parse::<f64>().unwrap()));
        fs::write(folder.join(format!("folded_{detector}.dat")), rows.collect::<String>()).unwrap();
        edit(folder, &name, &format!("folded_{detector}.dat"));
    }
    edit(folder, "duration = 16.0", "duration = 4.0");
    let result = run(folder, "cut", "");
    let doubts = result["doubts"].as_array().unwrap().iter().filter(|doubt| doubt["unreliable"] == true);
    assert!(
        matches!(doubts.collect::<Vec<_>>()[..], [only] if only["cause"] == "long_signal" && only["event"] == "image1"),
        "{result:#}"
    );
    assert!(result["reliable"] == false && warns(&result, "`duration = 16`"));

    succeed(folder, SCAN);
    let (pair, summary) = (&rows(folder.join("scan/pairs.csv"))[0], json(folder.join("scan/scan.json")));
    assert!(pair["reliable"] == "false" && pair["warning"].contains("long signal"), "{pair:?}");
    assert!(summary["events"][0]["reliable"] == false && summary["events"][1]["reliable"] == true);
}

/// Rewrites each row of a file of frequency-domain strain.
fn alter(file: &Path, change: impl Fn(f64, f64) -> f64) {
    let text = fs::read_to_string(file).unwrap();
    let rows = text
        .lines()
        .skip(1)
        .map(|line| line.split(' ').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>());
    let rows = rows.map(|row| format!("{} {:e} {:e}\n", row[0], change(row[0], row[1]), row[2]));
    fs::write(file, rows.collect::<String>()).unwrap();
}

#[test]
fn a_line_is_flagged_for_what_it_is_and_nothing_outside_a_band_or_in_a_notch_counts() {
    let folder = quick("");
    let folder = folder.path();
    alter(
        &folder.join("simulated_image2_L1.dat"),
        |frequency, real| if frequency == 60.0 { 2e-21 } else { real },
    );
    edit(folder, "name = \"image2\"", "name = \"image2\"\nrepair = false");
    let result = run(folder, "line", "--method paper");
    let grave: Vec<_> = result["doubts"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|doubt| doubt["event"] == "image2" && doubt["cause"] != "few_samples")
        .collect();
    assert!(
        matches!(grave[..], [only] if only["cause"] == "line" && only["detector"] == "L1" && only["unreliable"] == true),
        "{result:#}"
    );

    let keys =
        "name = \"image2\"\nnotches.L1 = [[59.5, 60.5]]\nminimum_frequency.L1 = 30\nmaximum_frequency = 400";
    edit(folder, "name = \"image2\"", keys);
    let notched = run(folder, "notched", "");
    alter(&folder.join("simulated_image2_L1.dat"), |frequency, real| {
        if (30.0..=400.0).contains(&frequency) { real } else { 1e-21 }
    });
    let with_junk = run(folder, "junk", "");
    assert!(
        causes(&notched).is_empty() && notched["log_coherence_ratio"] == with_junk["log_coherence_ratio"],
        "{notched:#}"
    );

    succeed(folder, SCAN);
    let pair = &rows(folder.join("scan/pairs.csv"))[0];
    assert!(
        (value(pair, "log_coherence_ratio") - number(&notched, "/log_coherence_ratio")).abs() < 0.2
            && pair["warning"].is_empty()
    );
    // The settings that a result records give that result again.
    fs::write(folder.join("analysis.toml"), notched["provenance"]["settings"].as_str().unwrap()).unwrap();
    assert_eq!(run(folder, "again", "")["log_coherence_ratio"], notched["log_coherence_ratio"]);
}

#[test]
fn a_default_prior_that_cuts_off_a_clear_signal_is_unreliable_and_a_chosen_one_is_not() {
    let folder = quick("--source chirp_mass=9.95 --prior chirp_mass=9:11 --snr 16 --maximum-frequency 256");
    let folder = folder.path();
    let text = fs::read_to_string(folder.join("analysis.toml")).unwrap();
    fs::write(folder.join("analysis.toml"), &text[..text.rfind("[[image]]").unwrap()]).unwrap();
    edit(folder, "[9.0, 11.0]", "[10.0, 100.0]");
    let result = run(folder, "default", "");
    assert!(
        result["reliable"] == false && warns(&result, "set `chirp_mass = [7.0, 100.0]` under [prior]"),
        "{result:#}"
    );
    edit(folder, "[10.0, 100.0]", "[10.001, 100.0]");
    let result = run(folder, "chosen", "");
    assert!(result["reliable"] == true && warns(&result, "piled against"), "{result:#}");
}

#[test]
fn one_task_of_a_scheduler_that_does_other_work_writes_the_table() {
    let (data, out) = (crate::fixture("released"), tempdir().unwrap());
    let array =
        "SLURM_ARRAY_TASK_ID=3 SLURM_ARRAY_TASK_MIN=1 SLURM_ARRAY_TASK_MAX=10 SLURM_ARRAY_TASK_COUNT=10";
    let scan = |name: &str, variables: &str, flags: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lensfold"));
        command
            .args(format!("scan analysis.toml --joint 0 --converge 0 --turns 0 {flags}--out").split(' '))
            .arg(out.path().join(name));
        let variables = variables.split(' ').filter_map(|variable| variable.split_once('='));
        assert!(command.envs(variables).current_dir(&data).output().unwrap().status.success());
        fs::read_to_string(out.path().join(name).join("pairs.csv")).ok()
    };
    let whole = scan("plain", "", "");
    assert!(whole.is_some());
    assert_eq!(scan("array", array, ""), whole);
    for rank in [0, 1] {
        assert_eq!(
            scan(&format!("rank{rank}"), &format!("OMPI_COMM_WORLD_RANK={rank} OMPI_COMM_WORLD_SIZE=2"), ""),
            whole
        );
    }
    // The one pair belongs to one of the two shards.
    let asked =
        ["1/2", "2/2"].map(|shard| scan(&shard.replace('/', "of"), array, &format!("--shard {shard} ")));
    assert!(asked.contains(&None) && asked.contains(&whole));
}
