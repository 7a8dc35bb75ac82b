//! What an earlier release wrote, and programs that were written against it. See `fixtures/released/make`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use lensfold::Summary;
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::fixture;
use crate::outputs::{copy, json, number, refuse, rows, succeed, value};

fn released() -> TempDir {
    let folder = tempdir().unwrap();
    copy(&fixture("released"), folder.path());
    folder
}

fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(
            |path| {
                if path.is_dir() { files(&path) } else { [(path.clone(), fs::read(path).unwrap())].into() }
            },
        )
        .collect()
}

/// Every key of `old`, at any depth, is in `new` with the same kind of value.
fn assert_keeps_the_keys(old: &Value, new: &Value, place: &str) {
    assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{place}");
    match old {
        Value::Object(keys) => keys
            .iter()
            .for_each(|(key, old)| assert_keeps_the_keys(old, &new[key], &format!("{place}/{key}"))),
        Value::Array(items) => items
            .iter()
            .zip(new.as_array().unwrap())
            .for_each(|(old, new)| assert_keeps_the_keys(old, new, place)),
        _ => {}
    }
}

#[test]
fn a_released_result_opens_whole_and_its_posterior_starts_a_run() {
    let folder = released();
    let (folder, old) = (folder.path(), json(folder.path().join("run/result.json")));
    let summary: Summary = serde_json::from_value(old.clone()).unwrap();
    assert!(
        summary.reliable
            && summary.to_string().contains(&format!("ln C = {:.2}", number(&old, "/log_coherence_ratio")))
    );
    assert_keeps_the_keys(&old, &serde_json::to_value(&summary).unwrap(), "");

    refuse(folder, "run analysis.toml --out run", "--force");
    let text = fs::read_to_string(folder.join("analysis.toml")).unwrap();
    let imported =
        text.replace("name = \"image1\"", "name = \"image1\"\nposterior = \"run/alone_1_image1.csv\"");
    fs::write(folder.join("imported.toml"), imported).unwrap();
    succeed(folder, "run imported.toml --out new --samples 100");
    let new = json(folder.join("new/result.json"));
    assert_keeps_the_keys(&old, &new, "");
    assert!(
        (number(&new, "/log_coherence_ratio") - number(&old, "/log_coherence_ratio")).abs() < 0.25,
        "{new:#}"
    );
}

#[test]
fn a_released_scan_opens_and_its_records_are_kept_but_not_trusted() {
    ["scan", "packed_scan"].into_iter().for_each(assert_scan_opens);
}

fn assert_scan_opens(name: &str) {
    let folder = released();
    let (folder, out) = (folder.path(), folder.path().join(name));
    let header = || fs::read_to_string(out.join("pairs.csv")).unwrap().lines().next().unwrap().to_owned();
    let (records, summary, columns, old) =
        (files(&out.join("store")), json(out.join("scan.json")), header(), rows(out.join("pairs.csv")));

    let line = format!("scan analysis.toml --out {name} --samples 500 --joint 0 --turns 10 --background 10");
    let finished = crate::lensfold(folder, &line.split(' ').collect::<Vec<_>>());
    for stage in ["Events: 2, of which 2", "first pass: 1, of which 1", "Tier 2, converged: 1, of which 1"] {
        assert!(finished.status == Some(0) && finished.stderr.contains(stage), "{}", finished.stderr);
    }
    let now = files(&out.join("store"));
    assert!(records.len() > 5 && records.iter().all(|(path, bytes)| now.get(path) == Some(bytes)));
    assert_keeps_the_keys(&summary, &json(out.join("scan.json")), "");
    assert!(header().starts_with(&columns));
    assert!(
        (value(&rows(out.join("pairs.csv"))[0], "log_converged") - value(&old[0], "log_converged")).abs()
            < 0.25
    );
}
