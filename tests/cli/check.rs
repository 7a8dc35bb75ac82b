//! `lensfold init` and `lensfold check`.

use std::fs;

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
    fs::write(folder.path().join("pair.toml"), analysis).unwrap();
    let checked = lensfold(folder.path(), &["check", "pair.toml"]);
    assert_eq!(checked.status, Some(0), "{}", checked.stderr);
    for words in [
        "IMRPhenomPv2, 22 to 64 Hz, spins and phase at 25 Hz",
        "confined to 5 to 80",
        "H1: 4 s from GPS 1126259450.500000, 169 frequencies",
        "Image late: trigger at GPS 1126259462.413, +9.913 s from the first",
        "no strain",
        "20 samples, IMRPhenomPv2, aligned spins, spins at 25 Hz, ln B = 30.50 ± 0.25",
        "drawn under uniform-source-frame, 100 to 5000 Mpc",
        "it lacks phi_12, phi_jl",
        "with 1 warning.",
    ] {
        assert!(checked.stdout.contains(words), "{words:?} is not in\n{}", checked.stdout);
    }
    assert_eq!(checked.stderr, "warning: early, H1: the segment fails the data-quality flags CBC_CAT2\n");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}
