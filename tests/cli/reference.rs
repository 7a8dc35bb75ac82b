//! The command on the reference data, against values computed with LALSuite, bilby and nautilus.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::tempdir;

use crate::outputs::{causes, columns, json, level, number, succeed};

pub fn reference(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/reference").join(name).canonicalize().unwrap()
}

fn run(file: &str, flags: &str) -> (Value, tempfile::TempDir) {
    let folder = tempdir().unwrap();
    succeed(folder.path(), format!("run {} --out . {flags}", reference(file).display()).trim());
    (json(folder.path().join("result.json")), folder)
}

/// Each row's log likelihood ratio beside bilby's, for the reference `table` of an image.
fn likelihoods(set: &str, file: &str, image: &str, approximant: &str, table: &str) -> Vec<[f64; 2]> {
    likelihoods_of(
        set,
        file,
        image,
        approximant,
        &reference(set).join(format!("likelihood_{image}_{table}.csv")),
    )
}

/// The same for a `table` anywhere.
pub fn likelihoods_of(set: &str, file: &str, image: &str, approximant: &str, table: &Path) -> Vec<[f64; 2]> {
    let (folder, data) = (tempdir().unwrap(), reference(set));
    let text =
        fs::read_to_string(data.join(format!("{file}.toml"))).unwrap().replace("IMRPhenomPv2", approximant);
    fs::write(folder.path().join("file.toml"), text.replace("1 = \"", &format!("1 = \"{}/", data.display())))
        .unwrap();
    let printed = succeed(
        folder.path(),
        &format!("likelihood file.toml --image {image} --samples {}", table.display()),
    );
    let expected = &columns(table)["log_likelihood_ratio"];
    assert_eq!(printed.lines().count(), expected.len());
    printed.lines().zip(expected).map(|(line, &expected)| [line.parse().unwrap(), expected]).collect()
}

/// LALSuite itself moves about one SpinTaylor row in twenty this far, when its integration's grid is refined.
#[test]
#[ignore = "needs ../shared/reference"]
fn the_catalogues_versions_of_xphm_have_bilbys_likelihood() {
    for (version, arguments, misses) in [
        ("122019", "PhenomXHMReleaseVersion = 122019", 0),
        ("SpinTaylor", "PhenomXPrecVersion = 320, PhenomXPFinalSpinMod = 2", 4),
    ] {
        let approximant = format!("IMRPhenomXPHM\"\narguments = {{ {arguments} }} #");
        let rows = likelihoods("paper", "pair", "image1", &approximant, &format!("IMRPhenomXPHM-{version}"));
        let gaps =
            rows.iter().map(|[found, expected]| (found - expected).abs() / (0.05 + 2e-4 * expected.abs()));
        println!(
            "{version}: the worst of {} rows is at {:.2} of the tolerance",
            rows.len(),
            gaps.clone().fold(0.0, f64::max)
        );
        assert!(gaps.filter(|&gap| gap >= 1.0).count() <= misses, "{version}: {rows:?}");
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_likelihood_is_bilbys() {
    for (set, file, image, approximant) in [
        ("paper", "pair", "image1", "IMRPhenomD"),
        ("paper", "pair", "image1", "IMRPhenomPv2"),
        ("paper", "unrelated", "unrelated", "IMRPhenomPv2"),
        ("gwosc", "pair", "GW150914", "IMRPhenomPv2"),
        ("paper", "pair", "image1", "IMRPhenomXPHM"),
        ("paper", "pair", "image1", "calibrated"),
    ] {
        let model = approximant.replace("calibrated", "IMRPhenomPv2");
        let (rows, mut worst) = (likelihoods(set, file, image, &model, approximant), 0.0f64);
        for [found, expected] in &rows {
            let gap = (found - expected).abs();
            assert!(
                gap < if approximant == "IMRPhenomXPHM" { 0.05 + 2e-4 * expected.abs() } else { 0.02 },
                "{found} for {expected}"
            );
            worst = worst.max(gap);
        }
        println!("{image}, {approximant}: {} rows within {worst:.4}", rows.len());
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_papers_pair_has_the_reference_evidences() {
    for (file, method, tolerance) in [
        ("pair", "converged", 0.3),
        ("pair_from_posteriors", "converged", 0.3),
        ("pair_from_posteriors", "paper", 1.5),
    ] {
        let (result, _) = run(&format!("paper/{file}.toml"), &format!("--method {method}"));
        for (pointer, expected, tolerance) in [
            ("/images/0/log_bayes_factor", 228.2, 0.3),
            ("/images/1/log_bayes_factor", 180.2, 0.3),
            ("/steps/0/log_conditioned_bayes_factor", 198.0, tolerance),
            ("/log_coherence_ratio", 17.8, tolerance),
            ("/steps/0/delta_n_probability/1", 1.0, 0.005),
            ("/images/0/parameters/chirp_mass/median", 27.70, 0.1),
            ("/images/0/parameters/luminosity_distance/lower", 910.0, 70.0),
            ("/images/0/parameters/dec/upper", -1.211, 0.01),
        ] {
            assert!(
                (number(&result, pointer) - expected).abs() < tolerance,
                "{file}, {method}: {pointer} in {result:#}"
            );
        }
        assert_eq!(result["images"][1]["imported_log_bayes_factor"].is_number(), file != "pair");
        assert!(
            result["images"][1]["evidence_imported"] == false
                && (method == "paper" || causes(&result).is_empty())
        );
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_quadruplet_is_recovered() {
    let (result, folder) = run("paper/quad.toml", "");
    let posterior = columns(folder.path().join("posterior.csv"));
    let mut area = number(&result, "/images/0/sky_area_90");
    for (step, (magnification, hours, delta_n)) in
        [(2.0, 14.0, 1), (4.0, 16.0, 3), (5.0, 21.0, 1)].into_iter().enumerate()
    {
        let value = |key: &str| number(&result, &format!("/steps/{step}/{key}"));
        assert!(
            value("effective_samples") >= 1000.0 && value(&format!("delta_n_probability/{delta_n}")) > 0.95
        );
        assert!(value("sky_area_90") < std::mem::replace(&mut area, value("sky_area_90")));
        for (name, truth) in [("relative_magnification", magnification), ("delta_t", hours * 3600.0)] {
            assert!(
                (0.002..0.998).contains(&level(&posterior[&format!("{name}_{}", step + 2)], truth)),
                "{name} of step {step}"
            );
        }
    }
    assert!(
        [("ra", 1.375), ("dec", -1.2108)]
            .iter()
            .all(|(name, truth)| (0.002..0.998).contains(&level(&posterior[*name], *truth)))
    );
}

#[test]
#[ignore = "needs ../shared/reference"]
fn unrelated_events_are_told_apart() {
    assert!(number(&run("paper/unrelated.toml", "").0, "/log_coherence_ratio") < 0.0);
    let (result, _) = run("gwosc/pair.toml", "");
    assert!(number(&result, "/log_coherence_ratio") < 0.0);
    for (image, published) in [(0, 30.0), (1, 25.0)] {
        assert!(
            (number(&result, &format!("/images/{image}/parameters/chirp_mass/median")) / published - 1.0)
                .abs()
                < 0.1
        );
    }
}
