//! `lensfold check`, and `lensfold init` without data.

use std::fs;

use crate::outputs::succeed;
use crate::run::quick;
use crate::{fixture, lensfold};

#[test]
fn init_writes_a_file_that_lacks_only_its_data_and_never_replaces_it() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(lensfold(folder.path(), &["init"]).status, Some(0));
    let checked = lensfold(folder.path(), &["check", "analysis.toml"]);
    assert_eq!((checked.status, checked.stdout.as_str()), (Some(1), ""));
    assert!(checked.stderr.starts_with("error: first_H1.hdf5: cannot be opened"), "{}", checked.stderr);

    fs::write(folder.path().join("mine.toml"), "mine").unwrap();
    let again = lensfold(folder.path(), &["init", "mine.toml"]);
    assert!(again.status == Some(1) && again.stderr.contains("exists already"), "{}", again.stderr);
    assert_eq!(fs::read_to_string(folder.path().join("mine.toml")).unwrap(), "mine");
}

#[test]
fn check_says_what_it_understood() {
    let folder = tempfile::tempdir().unwrap();
    let analysis = format!(
        "waveform.maximum_frequency = 64\nprior.mass_1 = [5, 80]\n\
         [[image]]\nname = 'early'\ntrigger_time = 1126259452.5\nstrain.H1 = '{}'\n\
         [[image]]\nname = 'late'\ntrigger_time = 2015-09-14T09:50:45.413Z\nposterior = '{}'\n",
        fixture("formats/gwosc.hdf5").display(),
        fixture("formats/aligned.json.gz").display()
    );
    fs::write(folder.path().join("pair.toml"), &analysis).unwrap();
    let checked = lensfold(folder.path(), &["check", "pair.toml"]);
    // Twenty samples are too few for an overlap, as `run` would find.
    assert_eq!(checked.status, Some(1), "{}", checked.stderr);
    for words in [
        "IMRPhenomPv2, 20 to 64 Hz, spins and phase at 25 Hz",
        "confined to 5 to 80",
        "H1: 4 s from GPS 1126259450.500000, 177 frequencies from 20 to 64 Hz",
        "Image late: trigger at GPS 1126259462.413, +9.913 s from the first",
        "no strain",
        "20 samples, IMRPhenomPv2, aligned spins, spins at 25 Hz, ln B = 30.50 ± 0.25",
        "drawn under uniform-source-frame, 100 to 5000 Mpc",
        "it lacks phi_12, phi_jl",
    ] {
        assert!(checked.stdout.contains(words), "{words:?} is not in\n{}", checked.stdout);
    }
    let refusal = lensfold(folder.path(), &["run", "pair.toml", "--out", "out"]).stderr;
    assert!(
        refusal.starts_with("error: late: it has no strain") && checked.stderr.ends_with(&refusal),
        "{refusal}"
    );

    fs::write(folder.path().join("one.toml"), analysis.split("[[image]]\nname = 'late'").next().unwrap())
        .unwrap();
    let checked = lensfold(folder.path(), &["check", "one.toml"]);
    assert!(checked.status == Some(0) && checked.stdout.ends_with("with 1 warning.\n"), "{}", checked.stdout);
    assert_eq!(checked.stderr, "warning: early, H1: the segment fails the data-quality flags CBC_CAT2\n");
}

#[test]
fn check_lists_a_catalogues_events_and_names_those_that_cannot_be_read() {
    let folder = quick("");
    let folder = folder.path();
    fs::write(folder.join("all.toml"), "include = ['analysis*.toml']").unwrap();
    let said = succeed(folder, "check all.toml");
    assert!(
        ["Image image1", "Image image2", "without warnings"].iter().all(|words| said.contains(words)),
        "{said}"
    );

    fs::write(folder.join("analysis_more.toml"), "[[image]").unwrap();
    fs::remove_file(folder.join("simulated_image1_L1.dat")).unwrap();
    let checked = lensfold(folder, &["check", "all.toml"]);
    assert!(checked.status == Some(1) && checked.stdout.contains("Image image2"), "{}", checked.stdout);
    assert!(
        ["analysis_more.toml: line 1", "simulated_image1_L1.dat"]
            .iter()
            .all(|words| checked.stderr.contains(words))
    );
}
