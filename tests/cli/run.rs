//! `demo`, `inject`, `run` and `likelihood` on simulated events.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use crate::outputs::{columns, json, level, number, refuse, succeed, warns};

/// The paper's source with its spins and sky position known, which takes a fraction of a second.
pub const QUICK: &str = "--prior chirp_mass=22:35 --prior a_1=0.4:0.4 --prior a_2=0.3:0.3 --prior tilt_1=0.5:0.5 \
    --prior tilt_2=1:1 --prior phi_12=1.7:1.7 --prior phi_jl=0.3:0.3 --prior ra=1.375:1.375 --prior dec=-1.2108:-1.2108";

pub fn quick(flags: &str) -> TempDir {
    let folder = tempdir().unwrap();
    succeed(folder.path(), format!("inject --out . {QUICK} {flags}").trim());
    folder
}

pub fn run(folder: &Path, out: &str, flags: &str) -> Value {
    succeed(folder, format!("run analysis.toml --out {out} {flags}").trim());
    json(folder.join(out).join("result.json"))
}

pub fn edit(folder: &Path, from: &str, to: &str) {
    let text = fs::read_to_string(folder.join("analysis.toml")).unwrap();
    assert!(text.contains(from), "{text}");
    fs::write(folder.join("analysis.toml"), text.replacen(from, to, 1)).unwrap();
}

/// The difference of two results' ln C from `expected`, in combined errors.
pub fn pull(first: &Value, second: &Value, expected: f64) -> f64 {
    let [values, errors] = ["/log_coherence_ratio", "/log_coherence_ratio_err"]
        .map(|key| [number(first, key), number(second, key)]);
    (values[0] - values[1] - expected).abs() / errors[0].hypot(errors[1])
}

#[test]
fn the_demo_finds_its_lens_and_replaces_only_its_own_output() {
    let folder = tempdir().unwrap();
    let printed = succeed(folder.path(), "demo");
    assert!(
        printed.contains("consistent with being images of one merger") && printed.contains("instruction set"),
        "{printed}"
    );
    let out = folder.path().join("lensfold-demo");
    let (result, truth, posterior) =
        (json(out.join("result.json")), json(out.join("truth.json")), columns(out.join("posterior.csv")));
    assert!(
        number(&result, "/log_coherence_ratio") > 10.0 && number(&result, "/log_coherence_ratio_err") <= 0.1
    );
    assert!(
        number(&result, "/steps/0/delta_n_probability/3") > 0.99
            && number(&result, "/steps/0/effective_samples") > 1000.0
    );
    assert!(number(&result, "/log_odds") > 0.0 && printed.contains("minimum then saddle"), "{printed}");
    let report = fs::read_to_string(out.join("report.html")).unwrap();
    assert!(report.contains("For lensing: the delay") && report.contains("lens_posterior.csv"));
    assert!(number(&result, "/steps/0/sky_area_90") < number(&result, "/images/0/sky_area_90"));
    assert_eq!(result["warnings"], json!([]));
    for (name, image) in
        [("chirp_mass", 0), ("ra", 0), ("dec", 0), ("relative_magnification", 1), ("delta_t", 1)]
    {
        let level = level(&posterior[name], number(&truth, &format!("/images/{image}/{name}")));
        assert!((0.002..0.998).contains(&level), "the true {name} is at level {level}");
    }
    succeed(folder.path(), "demo --method paper");
    fs::remove_file(out.join("lensfold-demo.txt")).unwrap();
    refuse(folder.path(), "demo", "--force");
}

#[test]
fn the_three_methods_agree() {
    let folder = quick("--image 2,50400,0.5 --image 4,57600,1.5");
    let [converged, paper, joint] = ["converged", "paper", "joint"]
        .map(|method| run(folder.path(), method, &format!("--method {method}")));
    assert!(
        pull(&converged, &joint, 0.0) < 3.0 && pull(&converged, &paper, 0.0) < 3.0,
        "{converged:#}{paper:#}{joint:#}"
    );
    for result in [converged, paper, joint] {
        let steps =
            [0, 1].map(|step| number(&result, &format!("/steps/{step}/log_conditioned_bayes_factor")));
        let later = [1, 2].map(|image| number(&result, &format!("/images/{image}/log_bayes_factor")));
        assert!(
            (steps[0] + steps[1] - later[0] - later[1] - number(&result, "/log_coherence_ratio")).abs()
                < 1e-9
        );
        assert!(number(&result, "/steps/1/delta_n_probability/3") > 0.99);
    }
}

#[test]
fn one_seed_gives_one_result_on_any_number_of_threads() {
    let folder = quick("");
    for method in ["converged", "paper"] {
        let [one, three, other] = ["--threads 1", "--threads 3", "--seed 2"].map(|flags| {
            let result = run(folder.path(), "out", &format!("--force --method {method} {flags}"));
            (result, fs::read(folder.path().join("out/posterior.csv")).unwrap())
        });
        assert!(one == three && one.1 != other.1);
    }
}

/// With log-uniform priors on distance and magnification, neither image is special.
#[test]
fn under_symmetric_priors_the_order_of_the_images_does_not_matter() {
    let folder = quick("--image 0.25,50400,0.5 --snr 11");
    let text = fs::read_to_string(folder.path().join("analysis.toml")).unwrap();
    let mut file: toml::Table = text.parse().unwrap();
    for (name, low, high) in [("luminosity_distance", 100.0, 1e4), ("relative_magnification", 0.02, 50.0)] {
        let prior = format!("type = 'log-uniform'\nminimum = {low:?}\nmaximum = {high:?}")
            .parse::<toml::Table>()
            .unwrap();
        file["prior"].as_table_mut().unwrap().insert(name.into(), prior.into());
    }
    let [forward, backward] = ["forward", "backward"].map(|out| {
        fs::write(folder.path().join("analysis.toml"), file.to_string()).unwrap();
        file["image"].as_array_mut().unwrap().reverse();
        run(folder.path(), out, "")
    });
    assert!(pull(&forward, &backward, 0.0) < 3.0, "{forward:#}{backward:#}");
    let product = number(&forward, "/steps/0/relative_magnification/median")
        * number(&backward, "/steps/0/relative_magnification/median");
    assert!((product - 1.0).abs() < 0.05 && number(&backward, "/steps/0/delta_n_probability/3") > 0.95);
}

#[test]
fn the_posterior_is_what_the_likelihood_command_reads() {
    let folder = quick("--zero-noise");
    let result = run(folder.path(), "out", "");
    assert!(number(&result, "/largest_compression_error") < 0.01);
    let printed =
        succeed(folder.path(), "likelihood analysis.toml --image image2 --samples out/alone_2_image2.csv");
    let stated = &columns(folder.path().join("out/alone_2_image2.csv"))["log_likelihood_ratio"];
    let best = 0.5 * number(&json(folder.path().join("truth.json")), "/images/1/optimal_snr").powi(2);
    assert_eq!(printed.lines().count(), stated.len());
    for (line, stated) in printed.lines().zip(stated) {
        assert!(
            (line.parse::<f64>().unwrap() - stated).abs() < 0.05
                && (best - 25.0..best + 0.01).contains(stated),
            "{line} for {stated}"
        );
    }
    refuse(
        folder.path(),
        "likelihood analysis.toml --image image3 --samples out/posterior.csv",
        "image1, image2",
    );
}

#[test]
fn an_imported_posterior_is_used_and_one_of_other_data_is_caught() {
    let (folder, other) = (quick(""), quick("--source chirp_mass=24"));
    let from_strain = run(folder.path(), "strain", "");
    edit(folder.path(), "name = \"image1\"", "name = \"image1\"\nposterior = \"strain/alone_1_image1.csv\"");
    let imported = run(folder.path(), "imported", "--seed 2");
    assert!(pull(&from_strain, &imported, 0.0) < 3.0 && imported["reliable"] == true, "{imported:#}");
    assert!(
        number(&imported, "/provenance/likelihood_calls")
            < number(&from_strain, "/provenance/likelihood_calls")
    );
    refuse(folder.path(), "run analysis.toml --out strain --force", "this input would be overwritten");

    run(other.path(), "out", "");
    fs::copy(other.path().join("out/alone_1_image1.csv"), folder.path().join("strain/alone_1_image1.csv"))
        .unwrap();
    let misled = run(folder.path(), "misled", "");
    assert!(misled["reliable"] == false && warns(&misled, "disagrees with the strain"), "{misled:#}");
}

#[test]
fn a_posterior_that_its_own_prior_cut_off_gives_the_whole_evidence() {
    let (folder, narrow) = (quick(""), quick("--prior mass_ratio=0.1:0.6"));
    let from_strain = run(folder.path(), "strain", "");
    run(narrow.path(), "out", "");
    fs::copy(narrow.path().join("out/alone_1_image1.csv"), folder.path().join("cut.csv")).unwrap();
    edit(folder.path(), "name = \"image1\"", "name = \"image1\"\nposterior = \"cut.csv\"");
    let imported = run(folder.path(), "imported", "--seed 2");
    let [whole, found] = [&from_strain, &imported].map(|result| number(result, "/images/0/log_bayes_factor"));
    assert!((whole - found).abs() < 0.15, "{found} for {whole}");
}

#[test]
fn spins_fixed_at_zero_give_the_evidence_of_nested_sampling() {
    let folder = tempdir().unwrap();
    let priors = "--prior a_1=0:0 --prior a_2=0:0 --prior chirp_mass=25:100";
    succeed(folder.path(), &format!("inject --out . --unrelated 1 --approximant IMRPhenomD {priors}"));
    let [bridge, nested] = ["converged", "joint"].map(|method| {
        let result = run(folder.path(), method, &format!("--method {method}"));
        ["", "_err"].map(|suffix| number(&result, &format!("/images/0/log_bayes_factor{suffix}")))
    });
    assert!((bridge[0] - nested[0]).abs() < 3.0 * bridge[1].hypot(nested[1]), "{bridge:?} for {nested:?}");
}

#[test]
fn unrelated_events_have_a_negative_coherence_ratio() {
    let folder = tempdir().unwrap();
    succeed(
        folder.path(),
        "inject --out . --unrelated 2 --approximant IMRPhenomD --prior luminosity_distance=500:2500",
    );
    let result = run(folder.path(), "out", "");
    assert!(number(&result, "/log_coherence_ratio") < 0.0, "{result:#}");
    assert!(columns(folder.path().join("out/posterior.csv"))["tilt_1"].iter().all(|tilt| tilt.sin() < 1e-9));
}

#[test]
fn doubtful_posteriors_carry_warnings() {
    let folder = quick("--prior relative_magnification=3:20");
    let result = run(folder.path(), "out", "");
    assert!(
        warns(&result, "edge at relative_magnification = 3") && !warns(&result, "wrap round"),
        "{result:#}"
    );

    // The injected chirp lasts 3 s from 20 Hz. Every other frequency of 8 s of data is a segment of 4 s.
    // Noise would then be twice what its curve says.
    let folder = quick("--source chirp_mass=11.5 --prior chirp_mass=11:12 --snr 30 --zero-noise");
    for file in fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().path()) {
        if file.to_str().unwrap().contains("simulated_image1") {
            let text = fs::read_to_string(&file).unwrap();
            fs::write(&file, text.lines().skip(1).step_by(2).collect::<Vec<_>>().join("\n") + "\n").unwrap();
        }
    }
    edit(folder.path(), "duration = 8.0", "duration = 4.0");
    assert!(warns(&run(folder.path(), "out", ""), "image1: the posterior holds signals that last"));
}

#[test]
fn inject_lengthens_the_segment_and_widens_the_priors() {
    let folder = tempdir().unwrap();
    succeed(folder.path(), "inject --out . --source chirp_mass=5 --image 25,600,1 --detectors h1 --snr 30");
    let analysis = lensfold::Analysis::from_file(folder.path().join("analysis.toml")).unwrap();
    use lensfold::kernel::prior::Parameter::{ChirpMass, RelativeMagnification};
    assert!(
        analysis.priors[ChirpMass].contains(5.0) && analysis.priors[RelativeMagnification].maximum() == 50.0
    );
    assert!(
        analysis.images.iter().all(|image| image.band.duration() == 32.0) && analysis.warnings.is_empty()
    );
    assert!((number(&json(folder.path().join("truth.json")), "/images/0/optimal_snr") - 30.0).abs() < 1e-6);
    refuse(folder.path(), "inject --out .", "--force");
}

#[test]
fn bad_requests_are_refused_and_nothing_is_lost() {
    let folder = quick("");
    let path = folder.path();
    for (line, cause) in [
        ("run missing.toml --out out", "missing.toml"),
        ("run analysis.toml --out out --threads 0", "threads"),
        ("run analysis.toml --out out --method fastest", "converged"),
        ("run analysis.toml --out out --target-error 0", "target error"),
        ("run analysis.toml --out truth.json", "truth.json"),
        ("inject --out bad --source mass_ratio=2", "mass_ratio"),
        ("inject --out bad --source spin=0.5", "spin"),
        ("inject --out bad --image 2,10,0.3", "Morse"),
        ("inject --out bad --detectors K1", "noise curve"),
        ("inject --out bad --prior chirp_mass=30:20", "empty"),
        ("inject --out bad --minimum-frequency 5", "does not cover"),
    ] {
        refuse(path, line, cause);
    }
    assert!(!path.join("bad").exists());
    fs::create_dir_all(path.join("out")).unwrap();
    for name in ["result.json", "alone_7_old.csv", "notes.txt"] {
        fs::write(path.join("out").join(name), "mine").unwrap();
    }
    refuse(path, "run analysis.toml --out out", "--force");
    assert_eq!(fs::read_to_string(path.join("out/result.json")).unwrap(), "mine");
    edit(path, "name = \"image2\"", "name = \"../up\"");
    run(path, "out", "--force");
    let exists = |name: &str| path.join("out").join(name).exists();
    assert!(exists("notes.txt") && exists("alone_2____up.csv") && !exists("alone_7_old.csv"));
}

#[test]
fn higher_modes_tell_a_saddle_from_a_minimum() {
    let folder = quick(
        "--approximant IMRPhenomXPHM --source mass_ratio=0.25,theta_jn=1.35,n_phase=0 --snr 40 --image 1,50400,0.5 \
        --prior mass_ratio=0.2:0.3 --prior theta_jn=1.35:1.35 --prior psi=2.659:2.659",
    );
    let result = run(folder.path(), "out", "--target-error 0.3");
    for how in ["alone", "joint"] {
        let [first, second] =
            [0, 1].map(|image| number(&result, &format!("/images/{image}/type_ii_{how}/log_bayes_factor")));
        assert!(first < -3.0 && second > 3.0, "{result:#}");
    }
}
