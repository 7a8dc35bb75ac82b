//! `reliable` is true for sound data however unusual, and false for a number that its samples do not support.

use std::fs;

use tempfile::tempdir;

use crate::defaults::{change, make_early};
use crate::fixture;
use crate::outputs::{causes, copy, number, refuse, succeed, warns};
use crate::reference::reference;
use crate::run::{pull, quick, run};

#[test]
fn templates_that_end_below_the_band_see_nothing() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(
        folder,
        "inject --out . --source luminosity_distance=4e5 --prior chirp_mass=30:1000 --maximum-frequency 128",
    );
    let result = run(folder, "out", "");
    for key in ["/images/0/log_bayes_factor", "/images/1/log_bayes_factor", "/log_coherence_ratio"] {
        assert!(number(&result, key).abs() < 2.0 && result["reliable"] == true, "{result:#}");
    }
}

#[test]
fn one_event_that_is_listed_twice_is_flagged() {
    let folder = quick("--maximum-frequency 300");
    let folder = folder.path();
    change(folder, |file| {
        file["image"][1] = file["image"][0].clone();
        file["image"][1]["name"] = "again".into();
        // Another band makes the two sets of numbers differ.
        file["image"][1].as_table_mut().unwrap().insert("minimum_frequency".into(), 22.into());
    });
    make_early(folder, 1, 0.02);
    let result = run(folder, "out", "");
    assert!(
        result["reliable"] == false && causes(&result)[0].0 == "same_data" && warns(&result, "0.02 s apart")
    );
    assert!(succeed(folder, "check analysis.toml").contains("will not be reliable"));
}

#[test]
fn an_edge_that_hardly_moves_the_ratio_is_only_a_remark() {
    let folder = tempdir().unwrap();
    succeed(
        folder.path(),
        "inject --out . --snr 20 --detectors H1 --image 2,50400,1.5 --maximum-frequency 300",
    );
    let result = run(folder.path(), "out", "");
    assert!(result["reliable"] == true && warns(&result, "relative_magnification = 0.01"), "{result:#}");
}

/// The compressed likelihood is out by several target errors here, and by another amount in another window.
#[test]
fn a_very_loud_pair_is_reliable_and_has_the_full_grids_evidence() {
    let folder = quick("--snr 1000 --image 2,50400,1.5");
    let (folder, result) = (folder.path(), run(folder.path(), "out", ""));
    assert!(result["reliable"] == true && number(&result, "/largest_compression_error") > 0.3, "{result:#}");
    change(folder, |file| file["prior"]["geocent_time"] = vec![-0.005, 0.005].into());
    let narrow = run(folder, "narrow", "");
    let rise = number(&narrow, "/images/0/log_bayes_factor") - number(&result, "/images/0/log_bayes_factor");
    assert!((rise - 20f64.ln()).abs() < 0.1 && pull(&result, &narrow, 20f64.ln()) < 4.0, "{rise}");
}

#[test]
fn images_that_differ_by_a_morse_phase_of_one_are_no_saddles() {
    let folder = quick("--approximant IMRPhenomXHM --maximum-frequency 200 --image 1,50400,1");
    let result = run(folder.path(), "out", "");
    assert!(
        number(&result, "/steps/0/delta_n_probability/2") > 0.99 && result["reliable"] == true,
        "{result:#}"
    );
    for image in 0..2 {
        assert!(number(&result, &format!("/images/{image}/type_ii_alone/probability")) > 0.05, "{result:#}");
        assert!(number(&result, &format!("/images/{image}/type_ii_joint/probability")) < 0.01, "{result:#}");
    }
}

#[test]
fn a_small_file_cannot_declare_gigabytes() {
    let (folder, file) = (quick(""), fixture("formats/sensitivity_unwritten.hdf5"));
    let text = fs::read_to_string(folder.path().join("analysis.toml")).unwrap();
    let population =
        format!("[population]\nobserving = [[1.1e9, 1.2e9]]\nsensitivity_injections = {file:?}\n");
    fs::write(folder.path().join("analysis.toml"), text + &population).unwrap();
    refuse(folder.path(), "check analysis.toml", "sensitivity_unwritten.hdf5: with ifar_");
}

/// H1 hardly hears this event, so its two modes lie on opposite sides of the ring of L1 and V1. Without one, ln B is 0.3 or
/// 1.2 lower. The value is that of annealing and bridge sampling, with an error of 0.02.
#[test]
fn a_narrow_mode_on_the_far_side_of_the_sky_is_found() {
    let (folder, source) =
        (tempdir().unwrap(), "chirp_mass=19,mass_ratio=0.28,a_1=0.9,tilt_1=1.3,theta_jn=1.8,ra=5,dec=0.2");
    succeed(
        folder.path(),
        &format!("inject --out . --source {source} --snr 13 --image 1.5,400000,1.5 --seed 703"),
    );
    change(folder.path(), |file| file["image"].as_array_mut().unwrap().truncate(1));
    for seed in 1..=3 {
        let result = run(folder.path(), "out", &format!("--force --seed {seed}"));
        assert!((number(&result, "/images/0/log_bayes_factor") - 36.63).abs() < 0.13, "{result:#}");
    }
}

/// The likelihood is steep where the lens allows this pair. A sampler that collapses there gives 70 or more too much.
#[test]
#[ignore = "needs ../shared/reference"]
fn the_odds_of_a_forbidden_pair_are_right_and_describe_no_lens() {
    let folder = tempdir().unwrap();
    copy(&reference("paper"), folder.path());
    let text = fs::read_to_string(folder.path().join("pair.toml")).unwrap();
    fs::write(
        folder.path().join("analysis.toml"),
        text + "\n[population]\nobserving = [[1126051217, 1157608817]]\n",
    )
    .unwrap();
    let result = run(folder.path(), "out", "--seed 3");
    assert!(result["reliable"] == true && (number(&result, "/log_odds") + 75.1).abs() < 0.3, "{result:#}");
    assert!(
        result["odds"]["parameters"].as_object().unwrap().is_empty()
            && !folder.path().join("out/lens_posterior.csv").exists()
    );
}

#[test]
fn verify_keeps_to_a_file_and_refuses_a_bad_one() {
    let folder = tempdir().unwrap();
    let printed = succeed(
        folder.path(),
        &format!("verify {} --cases 2 --seed 4", fixture("released/analysis.toml").display()),
    );
    let cases = printed
        .lines()
        .filter(|line| line.starts_with("Case ") && line.contains("IMRPhenomD, H1 L1, 20-64 Hz"));
    assert!(cases.count() == 2 && printed.ends_with("Every property holds.\n"), "{printed}");
    assert!(
        printed.starts_with("The kernel's identities hold")
            && fs::read_dir(folder.path()).unwrap().count() == 0
    );
    refuse(folder.path(), "verify absent.toml", "absent.toml");
}
