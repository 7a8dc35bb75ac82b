//! `init` and `likelihood` on files as catalogues and other codes release them.

use std::fs;
use std::path::Path;

use lensfold::Analysis;
use lensfold::kernel::prior::Parameter;
use tempfile::{TempDir, tempdir};

use crate::outputs::{columns, refuse, succeed};
use crate::run::{edit, quick, run};
use crate::{fixture, lensfold};

const SETTINGS: &str = "trigger-time = 1126259462.5\ndetectors = [H1]\nduration = 2\npost-trigger-duration = 1\n\
    psd-dict = {H1: psd.dat}\nmaximum-frequency = 60\nchannel-dict = {H1: LOSC-STRAIN}\n";

/// The analysis of bilby_pipe's settings with some more `lines`.
fn converted(folder: &Path, lines: &str) -> Analysis {
    fs::write(folder.join("run.ini"), format!("{SETTINGS}data-dict = {{H1: '*.gwf'}}\n{lines}\n")).unwrap();
    let _ = fs::remove_file(folder.join("analysis.toml"));
    succeed(folder, "init --from run.ini");
    Analysis::from_file(folder.join("analysis.toml")).unwrap()
}

fn with_fixtures(names: &[&str]) -> TempDir {
    let folder = tempdir().unwrap();
    for name in names {
        fs::copy(fixture("formats").join(name), folder.path().join(name)).unwrap();
    }
    folder
}

#[test]
fn bilby_pipes_saved_priors_and_lists_of_files_are_followed() {
    let folder = with_fixtures(&["first.gwf", "second.gwf", "psd.dat"]);
    let folder = folder.path();
    let dashed = "prior-dict = {chirp-mass: Uniform(minimum=2e+1, maximum=400e-1), cos-theta-jn: Uniform(-1, 0), \
        total-mass: Constraint(minimum=60, maximum=500)}";
    let priors = converted(folder, dashed).priors;
    assert_eq!(
        (priors[Parameter::ChirpMass].bounds(), priors.total_mass_bounds()),
        ([20.0, 40.0], [60.0, 500.0])
    );
    assert!(priors[Parameter::ThetaJn].minimum() > 1.57 && priors.mass_fraction().unwrap() < 0.95);

    let window = "Uniform(minimum=1126259462.48, maximum=1126259462.52)";
    fs::write(folder.join("own.prior"), format!("H1_time = {window}")).unwrap();
    for prior in [format!("prior-dict = {{geocent-time: {window}}}"), "prior-file = own.prior".into()] {
        let priors = converted(folder, &format!("deltaT = 0.3\n{prior}")).priors;
        assert_eq!(priors[Parameter::GeocentTime].bounds(), [-0.02, 0.02]);
    }

    // The segment lies across the two files.
    let [pattern, list] =
        ["", "data-dict = {'H1': ['second.gwf', \"first.gwf\"]}"].map(|line| converted(folder, line));
    assert_eq!(pattern.images[0].detectors[0].strain, list.images[0].detectors[0].strain);
    fs::write(folder.join("bad.ini"), format!("{SETTINGS}data-dict = {{H1: none/*.gwf}}")).unwrap();
    refuse(folder, "init --from bad.ini other.toml", "data-dict: H1: no file matches none/*.gwf");
}

#[test]
fn a_bound_on_the_total_mass_holds_the_samples_and_scales_the_evidence() {
    let folder = quick("");
    let folder = folder.path();
    let text = fs::read_to_string(folder.join("analysis.toml")).unwrap();
    fs::write(folder.join("analysis.toml"), &text[..text.rfind("[[image]]").unwrap()]).unwrap();
    let totals = |out: &str| {
        let samples = columns(folder.join(out).join("posterior.csv"));
        Vec::from_iter(samples["mass_1"].iter().zip(&samples["mass_2"]).map(|(heavy, light)| heavy + light))
    };
    let (whole, share) =
        (run(folder, "whole", ""), totals("whole").iter().filter(|&&it| it > 65.5).count() as f64 / 4000.0);
    edit(folder, "[prior]", "[prior]\ntotal_mass = [65.5, inf]");
    let (cut, priors) =
        (run(folder, "cut", ""), Analysis::from_file(folder.join("analysis.toml")).unwrap().priors);
    let [whole, cut] = [whole, cut].map(|result| result["images"][0]["log_bayes_factor"].as_f64().unwrap());
    assert!(totals("cut").iter().all(|&total| total >= 65.5) && (0.1..0.9).contains(&share), "{share}");
    assert!((cut - whole - (share / priors.mass_fraction().unwrap()).ln()).abs() < 0.25, "{cut} and {whole}");
}

#[test]
fn likelihood_follows_the_reference_frequency_of_its_samples() {
    let folder = quick("");
    let folder = folder.path();
    run(folder, "out", "--samples 500");
    let table = fs::read_to_string(folder.join("out/alone_1_image1.csv")).unwrap();
    let stated = table
        .lines()
        .enumerate()
        .map(|(row, line)| format!("{line},{}\n", if row == 0 { "f_ref" } else { "50" }));
    fs::write(folder.join("stated.csv"), stated.collect::<String>()).unwrap();
    let line = "likelihood analysis.toml --image image1 --samples stated.csv";
    let own = succeed(folder, line);
    edit(folder, "reference_frequency = 50.0", "reference_frequency = 10.0");
    let other = lensfold(folder, &Vec::from_iter(line.split(' ')));
    assert!(other.stdout == own && other.stderr.contains("50 Hz is used"), "{}", other.stderr);
    assert_ne!(succeed(folder, &line.replace("stated.csv", "out/alone_1_image1.csv")), own);
}

#[test]
fn a_mixture_of_analyses_takes_the_band_and_the_curves_of_one_of_them() {
    let folder = with_fixtures(&["strain.dat"]);
    let release = fs::read_to_string(fixture("formats/pesummary.json")).unwrap().replace("NaN", "null");
    let mut release: serde_json::Value = serde_json::from_str(&release).unwrap();
    release["C01:Mixed"] = serde_json::json!({ "posterior_samples": release["C01"]["posterior_samples"] });
    fs::write(folder.path().join("release.json"), release.to_string()).unwrap();
    let [mixed, own] = ["C01:Mixed", "C01"].map(|label| {
        let text = format!(
            "waveform.maximum_frequency = 64\n[[image]]\ntrigger_time = 1126259462.413\n\
             frequency_domain_strain.H1 = 'strain.dat'\nposterior = 'release.json'\nposterior_label = '{label}'"
        );
        fs::write(folder.path().join("a.toml"), text).unwrap();
        Analysis::from_file(folder.path().join("a.toml")).unwrap().images.remove(0)
    });
    assert!(mixed.band.bins().start == 88 && mixed.detectors[0].psd == own.detectors[0].psd);
}

#[test]
fn a_folder_of_links_to_itself_and_curves_in_one_file_are_surveyed() {
    let folder = with_fixtures(&["bilby.json"]);
    let folder = folder.path();
    #[cfg(unix)]
    (0..20).for_each(|link| std::os::unix::fs::symlink(".", folder.join(format!("link{link}"))).unwrap());
    fs::write(
        folder.join("PSDs.dat"),
        "# Freq (Hz)\tLIGO_Hanford_PSD (1/Hz)\tVirgo_PSD (1/Hz)\n20\t1e-46\t2e-46\n64\t1e-46\t2e-46\n",
    )
    .unwrap();
    refuse(folder, "init --from .", "PSDs.dat: a noise curve whose name fits no event");
    let said = lensfold(folder, &["init", "--from", "."]).stderr;
    assert_eq!(said.matches("bilby.json").count(), 1, "{said}");
}
