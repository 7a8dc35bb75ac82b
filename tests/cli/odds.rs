//! The odds of lensing: what they must not depend on, what they must, and when they are only a bound.

use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::fixture;
use crate::outputs::{causes, columns, json, level, number, refuse, rows, succeed, value, warns};
use crate::reference::reference;

pub const YEAR: &str = "observing = [[1126051217, 1157608817]]";
/// Heavy events without spins, in a narrow band.
const SIMPLE: &str = "--approximant IMRPhenomD --snr-threshold 12 --maximum-frequency 300 --odds --prior chirp_mass=25:100 \
    --prior a_1=0:0 --prior a_2=0:0 --prior tilt_1=0:0 --prior tilt_2=0:0";

/// The paper's source, with all but its masses, phase and distance known.
pub fn quick(flags: &str) -> TempDir {
    crate::run::quick(&format!(
        "--prior theta_jn=0.4:0.4 --prior psi=2.659:2.659 --maximum-frequency 300 {flags}"
    ))
}

/// A minimum and then a saddle.
pub fn physical_pair() -> TempDir {
    quick("--image 2,50400,1.5")
}

/// Writes the folder's analysis with a `[population]`, after a `change` to the rest of it.
pub fn write(folder: &Path, population: &str, change: impl FnOnce(&mut toml::Table)) {
    let mut file: toml::Table = fs::read_to_string(folder.join("analysis.toml")).unwrap().parse().unwrap();
    file.insert("population".into(), population.parse::<toml::Table>().unwrap().into());
    change(&mut file);
    fs::write(folder.join("odds.toml"), file.to_string()).unwrap();
}

fn odds_after(folder: &Path, population: &str, change: impl FnOnce(&mut toml::Table)) -> Value {
    write(folder, population, change);
    succeed(folder, "run odds.toml --out out --force");
    json(folder.join("out/result.json"))
}

pub fn odds(folder: &Path, population: &str) -> Value {
    odds_after(folder, population, |_| {})
}

pub fn gap(first: &Value, second: &Value, key: &str) -> f64 {
    number(first, key) - number(second, key)
}

fn assert_same_odds(first: &Value, second: &Value) {
    let error = number(first, "/log_odds_err").hypot(number(second, "/log_odds_err"));
    assert!(gap(first, second, "/log_odds").abs() < 3.5 * error && error < 0.1, "{first:#}\n{second:#}");
}

pub fn has_cause(result: &Value, cause: &str) -> bool {
    causes(result).iter().any(|(found, _)| found == cause)
}

#[test]
fn the_odds_depend_on_neither_the_order_nor_the_priors_shapes_though_the_ratio_does() {
    let folder = physical_pair();
    let plain = odds(folder.path(), YEAR);
    assert!(plain["reliable"] == true && number(&plain, "/log_odds").is_finite(), "{plain:#}");
    let swapped = odds_after(folder.path(), YEAR, |file| file["image"].as_array_mut().unwrap().reverse());
    let reshaped = odds_after(folder.path(), YEAR, |file| {
        for (name, low, high) in [("luminosity_distance", 100.0, 1e4), ("relative_magnification", 0.01, 20.0)]
        {
            let prior = format!("type = 'log-uniform'\nminimum = {low:?}\nmaximum = {high:?}");
            file["prior"][name] = prior.parse::<toml::Table>().unwrap().into();
        }
        let peaked = "type = 'gaussian'\nmu = 26.0\nsigma = 1.5\nminimum = 22.0\nmaximum = 35.0";
        file["prior"]["chirp_mass"] = peaked.parse::<toml::Table>().unwrap().into();
    });
    for other in [&swapped, &reshaped] {
        assert_same_odds(&plain, other);
        assert!(gap(&plain, other, "/log_coherence_ratio").abs() > 0.2);
    }
    assert_eq!(swapped["odds"]["image_types"], serde_json::json!(["saddle", "minimum"]));
    assert!(gap(&plain, &swapped, "/log_prior_odds").abs() < 0.1);
}

#[test]
fn the_rate_moves_only_the_odds_and_the_selection_only_the_bayes_factor() {
    let folder = physical_pair();
    let plain = odds(folder.path(), YEAR);
    succeed(folder.path(), "run analysis.toml --out without");
    let without = json(folder.path().join("without/result.json"));
    assert!(
        without.get("log_odds").is_none() && without["log_coherence_ratio"] == plain["log_coherence_ratio"]
    );
    let sum = number(&plain, "/log_lensing_bayes_factor") + number(&plain, "/log_prior_odds");
    assert!((sum - number(&plain, "/log_odds")).abs() < 1e-9);

    // The sampler is chaotic, so even a constant factor acts like another seed.
    let scaled = odds(folder.path(), &format!("{YEAR}\nmerger_rate = 200\ngalaxy_density = 0.0049736"));
    assert!((gap(&plain, &scaled, "/log_prior_odds") - 5f64.ln()).abs() < 1e-6);
    assert!((gap(&plain, &scaled, "/log_odds") - 5f64.ln()).abs() < 0.12);
    assert!(gap(&plain, &scaled, "/log_lensing_bayes_factor").abs() < 0.12);

    let selective = odds(
        folder.path(),
        "snr_threshold = 14\nobserving = [[1126250000, 1126270000], [1126300000, 1128000000]]",
    );
    assert_same_odds(&plain, &selective);
    assert!(gap(&plain, &selective, "/log_lensing_bayes_factor").abs() > 1.0);
}

#[test]
fn what_a_sphere_forbids_gets_a_converged_number_and_a_warning_that_names_it() {
    for (image, cause) in
        [("2,50400,0.5", "the Morse phases"), ("0.3,50400,1.5", "the relative magnification")]
    {
        let folder = quick(&format!("--image {image}"));
        let result = odds(folder.path(), YEAR);
        assert!(number(&result, "/log_odds") < -10.0 && number(&result, "/log_coherence_ratio") > 0.0);
        assert!(result["odds"]["is_bound"] == false && warns(&result, cause), "{result:#}");
        assert!(result["reliable"] == true && !warns(&result, "bound"), "{result:#}");
    }
    let folder = physical_pair();
    let excluded =
        odds_after(folder.path(), YEAR, |file| file["prior"]["relative_magnification"][1] = 0.9.into());
    assert!(number(&excluded, "/log_odds") <= -100.0 && warns(&excluded, "upper bound"));
    assert!(excluded["odds"]["is_bound"] == true);
    assert!(!folder.path().join("out/lens_posterior.csv").exists());
}

#[test]
fn events_that_the_population_or_the_observing_cannot_hold_are_doubted() {
    let folder = physical_pair();
    let light = odds(folder.path(), &format!("{YEAR}\nmmax = 15\nlam = 0"));
    assert!(light["reliable"] == false && has_cause(&light, "outside_population"), "{light:#}");
    assert!(has_cause(&odds(folder.path(), "observing = [[1e9, 1.1e9]]"), "not_observing"));
    let faint = quick("--image 19,50400,1.5 --snr 15");
    assert!(has_cause(&odds(faint.path(), YEAR), "faint_event"));
}

#[test]
fn higher_modes_need_the_minimum_to_be_one() {
    let found = ["0", "0.5"].map(|first| {
        let source =
            format!("--source n_phase={first},mass_ratio=0.25,theta_jn=1.1 --snr 40 --image 2,50400,1.5");
        let known = "--prior theta_jn=1.1:1.1 --prior mass_ratio=0.23:0.27 --prior chirp_mass=27.5:29";
        let folder = crate::run::quick(&format!(
            "{source} {known} --approximant IMRPhenomXHM --maximum-frequency 200"
        ));
        let modes = toml::Value::from(vec![vec![2, 2], vec![3, 3]]);
        write(folder.path(), YEAR, |file| {
            drop(file["waveform"].as_table_mut().unwrap().insert("mode_array".into(), modes))
        });
        succeed(folder.path(), "run odds.toml --out out --target-error 0.3");
        json(folder.path().join("out/result.json"))
    });
    assert!(
        found[0]["odds"]["is_bound"] == false && gap(&found[0], &found[1], "/log_odds") > 3.0,
        "{found:#?}"
    );
}

#[test]
fn a_bad_population_is_refused_with_its_line_and_its_cause() {
    let folder = physical_pair();
    for (population, cause) in [
        ("lens = 'SIS'".into(), "the key observing is missing"),
        ("observing = [1126051217, 1157608817]".into(), "must be a list of one or more [GPS start, GPS end]"),
        ("observing = [[2e9, 1e9]]".into(), "the earlier first"),
        ("observing = [[1e9, 2e9], [1.5e9, 3e9]]".into(), "overlap"),
        (format!("{YEAR}\nmerger_rate = 0"), "population.merger_rate: is 0"),
        (format!("{YEAR}\nlens = 'NFW'"), "must be \"SIS\""),
        (format!("{YEAR}\nsources = 'flat'"), "the only model"),
        (format!("{YEAR}\nmmin = 50"), "must rise in that order"),
        (format!("{YEAR}\nsnr_treshold = 9"), "did you mean snr_threshold"),
        (format!("{YEAR}\nsnr_threshold = 9\nsensitivity_injections = 'x'"), "only one of the two"),
        (
            format!("{YEAR}\nsensitivity_injections = {:?}", fixture("formats/gwosc.hdf5")),
            "gwosc.hdf5: it has neither",
        ),
    ] {
        write(folder.path(), &population, |_| {});
        refuse(folder.path(), "run odds.toml --out out", cause);
    }
    write(folder.path(), YEAR, |file| file["prior"]["mass_ratio"] = 0.8.into());
    refuse(folder.path(), "run odds.toml --out out", "the prior fixes mass_ratio");
    let triple = quick("--image 2,50400,1.5 --image 3,60000,1.5");
    write(triple.path(), YEAR, |_| {});
    refuse(triple.path(), "run odds.toml --out out", "set lens = \"SIE\"");
}

/// The number is that which `make_sensitivity.py` prints.
#[test]
fn each_layout_of_injections_gives_its_number_of_events() {
    let folder = physical_pair();
    for layout in ["o3", "o3_named", "o4", "o4_polar", "o4_joint"] {
        let file = fixture(&format!("formats/sensitivity_{layout}.hdf5"));
        write(folder.path(), &format!("{YEAR}\nsensitivity_injections = {file:?}"), |_| {});
        succeed(folder.path(), "run odds.toml --out out --force --method paper --target-error 0.5");
        let result = json(folder.path().join("out/result.json"));
        assert!(
            (number(&result, "/odds/expected_events/0") / 13.4446 - 1.0).abs() < 1e-3,
            "{layout}: {result:#}"
        );
        assert!(warns(&result, "effective injections") && number(&result, "/log_prior_odds").is_finite());
    }
}

#[test]
fn an_injected_quadruple_has_high_odds_and_the_right_types() {
    let folder = tempdir().unwrap();
    succeed(folder.path(), &format!("inject --out . --population 4 --quadruples 1 --lens SIE {SIMPLE}"));
    succeed(folder.path(), "run analysis.toml --out out --target-error 0.3");
    let (result, truth) =
        (json(folder.path().join("out/result.json")), json(folder.path().join("truth.json")));
    assert!(number(&result, "/log_odds") > 10.0 && result["reliable"] == true, "{result:#}");
    assert_eq!(result["odds"]["image_types"], serde_json::json!(["minimum", "minimum", "saddle", "saddle"]));
    assert!(
        truth["images"][3]["delta_n"] == 1.5 && truth["images"][3]["image_types"] == "minimum then saddle"
    );
    let lens = columns(folder.path().join("out/lens_posterior.csv"));
    let apparent =
        lens["luminosity_distance"].iter().zip(&lens["magnification_3"]).map(|(far, mu)| far / mu.sqrt());
    let level = level(&apparent.collect::<Vec<_>>(), number(&truth, "/images/2/luminosity_distance"));
    assert!((0.002..0.998).contains(&level));
    assert!(lens["lens_redshift"].iter().zip(&lens["redshift"]).all(|(lens, source)| lens < source));
}

#[test]
fn a_scan_ranks_by_the_odds_and_keeps_its_events_when_the_population_changes() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(folder, &format!("inject --out . --population 5 --pairs 1 {SIMPLE}"));
    let flags = "--out out --target-error 0.3 --converge 1 --joint 0 --turns 30 --background 40";
    let printed = succeed(folder, &format!("scan analysis.toml {flags}"));
    let (pairs, summary) = (rows(folder.join("out/pairs.csv")), json(folder.join("out/scan.json")));
    let (best, truth) = (&pairs[0], json(folder.join("truth.json")));
    let later =
        truth["images"].as_array().unwrap().iter().find(|image| image.get("image_of").is_some()).unwrap();
    assert!(
        later["name"] == *best["image_2"] && later["image_of"] == *best["image_1"] && later["delta_n"] == 1.5
    );
    assert!(
        pairs.is_sorted_by_key(|pair| -value(pair, "log_odds"))
            && best["image_types"] == "minimum then saddle"
    );
    assert!((value(best, "log_first_pass_odds") - value(best, "log_odds")).abs() < 2.0, "{best:?}");
    assert!(value(best, "false_alarm_probability") < 0.02 && printed.contains("lensed pairs"));
    let prior_odds =
        2.0 * number(&summary, "/expected_lensed_pairs") / number(&summary, "/expected_events").powi(2);
    assert!(
        (value(best, "log_odds") - value(best, "log_lensing_bayes_factor") - prior_odds.ln()).abs() < 0.3
    );

    // The lensed pair is beyond the background, so the limit is that of one that was seen.
    let limit = |key: &str| number(&summary, &format!("/upper_limit/{key}"));
    assert!(
        limit("candidates_above") == 1.0 && limit("share_found") > 0.5 && printed.contains("90% confidence"),
        "{summary:#}"
    );
    assert!((limit("rate_factor") * limit("expected_above") - 3.8897).abs() < 1e-3);

    let text = fs::read_to_string(folder.join("analysis.toml")).unwrap();
    fs::write(folder.join("analysis.toml"), text.replace("merger_rate = 20.0", "merger_rate = 2000.0"))
        .unwrap();
    let finished =
        crate::lensfold(folder, &format!("scan analysis.toml {flags}").split(' ').collect::<Vec<_>>());
    assert!(finished.stderr.contains("Events: 5, of which 0 computed now"), "{}", finished.stderr);
    let again = &rows(folder.join("out/pairs.csv"))[0];
    assert_eq!(again["log_coherence_ratio"], best["log_coherence_ratio"]);
    assert!((value(best, "log_odds") - value(again, "log_odds") - 100f64.ln()).abs() < 0.5);
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_reference_pair_has_the_references_odds() {
    let folder = tempdir().unwrap();
    // With the default samples a mean weight scatters by 0.04, which is half of what is allowed below.
    succeed(folder.path(), &format!("run {} --out . --samples 20000", reference("odds/pair.toml").display()));
    let result = json(folder.path().join("result.json"));
    for (key, expected, allowed) in [
        ("/log_odds", 3.99, 0.12),
        ("/log_lensing_bayes_factor", 18.26, 0.12),
        ("/log_prior_odds", -14.27, 0.07),
        ("/odds/expected_events/0", 680.0, 20.0),
        ("/odds/log_mean_weights_alone/0", -8.84, 0.08),
        ("/odds/log_mean_weights_alone/1", -9.45, 0.08),
    ] {
        assert!((number(&result, key) - expected).abs() < allowed, "{key}: {result:#}");
    }
    assert!(result["reliable"] == true && result["warnings"] == serde_json::json!([]));
}
