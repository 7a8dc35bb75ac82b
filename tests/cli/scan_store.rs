//! A scan that is shared, stopped, changed or damaged.

use std::fs;
use std::ops::ControlFlow;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use lensfold::{Error, Options, Progress, ScanSettings};

use crate::outputs::{json, rows};
use crate::scan::{LIGHT, assert_says, parts, scan, scanned, table};

#[test]
fn shards_kills_and_rival_processes_give_one_table() {
    let folder = scanned();
    let folder = folder.path();
    assert_says(
        scan(folder, "analysis.toml --out shards --shard 1/3 --until events"),
        0,
        &["Events: 2, of which 2"],
    );
    assert_says(scan(folder, "analysis.toml --out shards --merge"), 1, &["2/3, 3/3 are missing"]);
    assert_says(
        scan(folder, "analysis.toml --out shards --shard 2/3"),
        0,
        &["Events: 5, of which 3", "no new table"],
    );
    assert_says(scan(folder, "analysis.toml --out shards --shard 0/3"), 0, &["shard 1/3 is missing"]);
    assert!(!folder.join("shards/pairs.csv").exists());
    assert_says(
        scan(folder, "analysis.toml --out shards --shard 1/3 --until pairs"),
        0,
        &["Events: 5, of which 0"],
    );
    assert_says(scan(folder, "analysis.toml --out shards --merge"), 0, &["10 pairs"]);
    assert_eq!(table(folder, "shards"), table(folder, "out"));

    let start = |threads: u32| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lensfold"));
        command.args(format!("scan analysis.toml --out killed --threads {threads} {LIGHT}").split(' '));
        command.current_dir(folder).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    };
    for milliseconds in [5, 150, 400, 250] {
        let mut child = start(2);
        std::thread::sleep(Duration::from_millis(milliseconds));
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    assert!([start(1), start(3)].into_iter().all(|mut child| child.wait().unwrap().success()));
    assert_eq!(table(folder, "killed"), table(folder, "out"));
}

#[test]
fn only_what_is_new_changed_or_damaged_is_computed() {
    let folder = scanned();
    let (folder, before) = (folder.path(), table(folder.path(), "out"));
    let (_, said) = scan(folder, "analysis.toml --out out");
    assert!(
        said.lines().filter(|line| line.contains("computed now")).all(|line| line.contains("which 0")),
        "{said}"
    );

    let (settings, images) = parts(folder);
    fs::write(folder.join("fewer.toml"), settings + &images[..4].concat()).unwrap();
    fs::remove_dir_all(folder.join("out/store/pairs")).unwrap();
    assert_says(scan(folder, "fewer.toml --out out"), 0, &["first pass: 6, of which 6"]);
    fs::write(
        fs::read_dir(folder.join("out/store/samples")).unwrap().next().unwrap().unwrap().path(),
        "damaged",
    )
    .unwrap();
    assert_says(
        scan(folder, "analysis.toml --out out"),
        0,
        &["Events: 5, of which 1", "first pass: 10, of which 4"],
    );
    assert_eq!(table(folder, "out"), before);

    let strain = folder.join("simulated_event2_H1.dat");
    let text = fs::read_to_string(&strain).unwrap();
    fs::write(&strain, text.replacen("e-2", "e-3", 1)).unwrap();
    assert_says(
        scan(folder, "analysis.toml --out out"),
        0,
        &["Events: 5, of which 1", "first pass: 10, of which 4"],
    );
    assert_says(
        scan(folder, "analysis.toml --out out --seed 3 --shard 1/5 --until events"),
        0,
        &["Events: 1, of which 1"],
    );

    fs::write(&strain, "not strain").unwrap();
    assert_says(scan(folder, "analysis.toml --out out"), 1, &["error: event2", "simulated_event2_H1.dat"]);
    assert_eq!(rows(folder.join("out/pairs.csv")).len(), 6);
    assert_eq!(json(folder.join("out/scan.json"))["failed"][0]["name"], "event2");
}

#[test]
fn an_interruption_is_not_stored_as_a_failure() {
    let folder = scanned();
    let folder = folder.path();
    let (mut settings, mut options) = (ScanSettings::default(), Options::default());
    (settings.converge, settings.joint, settings.sets, settings.turns, settings.background) =
        (1, 0, 0, 10, 10);
    (options.target_error, options.samples) = (Some(0.3), Some(1500));
    let (before, out) = (table(folder, "out"), folder.join("out"));
    fs::remove_dir_all(out.join("store/coherence")).unwrap();
    fs::remove_file(fs::read_dir(out.join("store/events")).unwrap().next().unwrap().unwrap().path()).unwrap();
    for stage in ["Events", "Tier 2, converged"] {
        options.monitor = Some(Arc::new(move |progress: Progress| {
            let is_sampling = progress.stage == stage && progress.likelihood_calls > 0;
            if is_sampling { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }));
        let stopped = lensfold::scan(folder.join("analysis.toml"), &out, &settings, &options);
        assert!(matches!(stopped, Err(Error::Interrupted)), "{stage}");
    }
    assert_says(
        scan(folder, "analysis.toml --out out"),
        0,
        &["Events: 5, of which 0", "converged: 1, of which 1"],
    );
    assert_eq!(table(folder, "out"), before);
}
