//! The test of an event for a lens within it.

use std::f64::consts::PI;
use std::fs;
use std::path::Path;

use lensfold::kernel::Complex64;
use lensfold::kernel::microlensing::{Lens, Model};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::outputs::{causes, columns, json, level, number, refuse, rows, succeed, value, warns};
use crate::reference::{likelihoods_of, reference};
use crate::run::{edit, quick, run};

const CHEAP: &str = "--approximant IMRPhenomD --maximum-frequency 300 --prior mass_ratio=0.7:0.9";

fn lensed(flags: &str) -> TempDir {
    quick(&format!("{CHEAP} {flags}"))
}

fn ln_b(result: &Value) -> f64 {
    number(result, "/images/0/microlensing/log_bayes_factor")
}

fn append(folder: &Path, text: &str) {
    let file = folder.join("analysis.toml");
    fs::write(&file, fs::read_to_string(&file).unwrap() + text).unwrap();
}

#[test]
fn a_point_mass_is_found_with_its_background_its_files_and_its_figures() {
    let folder =
        lensed("--microlensing point-mass --microlens redshifted_lens_mass=700,source_position=0.6 --snr 18");
    let (folder, out) = (folder.path(), folder.path().join("out"));
    let result = run(folder, "out", "--background 3 --samples 500");
    let found = &result["images"][0]["microlensing"];
    assert!(ln_b(&result) > 15.0 && result["reliable"] == true && found["reliable"] == true, "{result:#}");
    assert!(
        number(found, "/log_bayes_factor_err") < 0.1 && number(found, "/detectors/H1/log_bayes_factor") > 0.0
    );
    assert_eq!(
        (&found["background"]["as_high"], number(found, "/background/false_alarm_probability")),
        (&0.into(), 0.25)
    );
    assert!(
        columns(out.join("microlensing_background_1_image1.csv"))["log_bayes_factor"]
            .iter()
            .all(|&it| it < 4.0)
    );

    let (posterior, truth) =
        (columns(out.join("microlensing_1_image1.csv")), json(folder.join("truth.json")));
    for name in ["redshifted_lens_mass", "source_position", "chirp_mass", "luminosity_distance"] {
        assert!(
            (0.002..0.998)
                .contains(&level(&posterior[name], number(&truth["images"][0], &format!("/{name}")))),
            "{name}"
        );
    }
    let printed =
        succeed(folder, "likelihood analysis.toml --image image1 --samples out/microlensing_1_image1.csv");
    assert!(
        printed.lines().zip(&posterior["log_likelihood_ratio"]).all(|(line, own)| (line
            .parse::<f64>()
            .unwrap()
            - own)
            .abs()
            < 0.05)
    );
    assert!(["factor", "fits", "lens"].iter().all(|name| out.join(format!("figure_{name}_1.svg")).is_file()));

    // Its settings repeat it, on any number of threads.
    fs::write(folder.join("analysis.toml"), result["provenance"]["settings"].as_str().unwrap()).unwrap();
    assert_eq!(&run(folder, "out", "--force --samples 500 --threads 1")["images"][0]["microlensing"], found);
    run(folder, "out", "--force --background 0 --samples 100");
    assert!(!out.join("microlensing_background_1_image1.csv").exists());
}

#[test]
fn an_unlensed_pair_keeps_its_coherence_ratio_and_a_scan_ranks_its_events() {
    let folder = lensed("--prior geocent_time=-0.03:0.03 --prior delta_t=-0.01:0.01");
    let (folder, flags) = (folder.path(), "--samples 500 --target-error 0.3");
    let without = run(folder, "without", flags);
    append(folder, "[microlensing]\nmodel = \"images\"\n");
    let with = run(folder, "with", flags);
    assert_eq!(
        (&with["log_coherence_ratio"], &with["steps"], &with["reliable"]),
        (&without["log_coherence_ratio"], &without["steps"], &true.into())
    );
    assert!(without["images"][0].get("microlensing").is_none());

    let scan = format!("scan analysis.toml --out scan --turns 0 --joint 0 {flags}");
    assert!(succeed(folder, &scan).contains("for a lens within it (images)"));
    let events = rows(folder.join("scan/events.csv"));
    let values = Vec::from_iter(events.iter().map(|event| value(event, "microlensing_log_bayes_factor")));
    assert!(values[0] > values[1] && values[0] < 1.0, "{values:?}");
    for (event, found) in events.iter().zip(values) {
        let place = usize::from(event["name"] == "image2");
        assert!(
            (found - number(&with, &format!("/images/{place}/microlensing/log_bayes_factor"))).abs() < 0.6
        );
        let file = json(folder.join("scan/scan.json"))["events"][place]["microlensing"]["posterior"].clone();
        assert!(columns(folder.join("scan").join(file.as_str().unwrap())).contains_key("dt1"));
    }
    succeed(folder, &scan);
    assert_eq!(rows(folder.join("scan/events.csv")), events);
}

/// Without the lens, the second image is taken out of each detector as a glitch.
#[test]
fn a_later_image_is_no_glitch_under_the_better_model() {
    let folder = lensed(
        "--microlensing images --prior dt1=0.001:0.6 --microlens mu_rel1=0.45,dt1=0.5,n0=0,n1=0.5 --snr 40",
    );
    let result = run(folder.path(), "out", "--samples 300 --target-error 0.3");
    assert!(
        warns(&result, "fits a later image") && result["reliable"] == true && ln_b(&result) > 200.0,
        "{result:#}"
    );
    assert!((number(&result, "/images/0/microlensing/parameters/mu_rel1/median") - 0.45).abs() < 0.1);
}

#[test]
fn a_lens_that_leaves_a_residual_is_not_reliable() {
    let folder = lensed(
        "--microlensing 3-images --microlens mu_rel1=0.8,dt1=0.04,mu_rel2=0.8,dt2=0.05,n0=0,n1=0.5,n2=0 --snr 45",
    );
    let text =
        fs::read_to_string(folder.path().join("analysis.toml")).unwrap().replace("images = 3", "images = 2");
    let kept =
        text.lines().filter(|line| !["mu_rel2", "dt2", "n2"].iter().any(|name| line.starts_with(name)));
    fs::write(folder.path().join("analysis.toml"), Vec::from_iter(kept).join("\n")).unwrap();
    edit(folder.path(), "[[image]]", "[[image]]\nrepair = false");
    let result = run(folder.path(), "out", "--samples 300 --target-error 0.3");
    assert!(
        ln_b(&result) > 50.0
            && result["images"][0]["microlensing"]["reliable"] == false
            && result["reliable"] == false,
        "{result:#}"
    );
    assert!(
        causes(&result).iter().any(|(cause, _)| cause == "residual") && warns(&result, "behind a lens"),
        "{result:#}"
    );
}

#[test]
fn a_table_of_a_point_mass_gives_its_bayes_factor_and_a_bad_table_is_refused() {
    let priors = "--prior redshifted_lens_mass=300:900 --prior source_position=0.4:0.8";
    let folder = lensed(&format!("--microlensing point-mass {priors} --snr 14"));
    let folder = folder.path();
    let table = |step: f64, sign: f64, count: u32| {
        let rows = (0..=160).flat_map(|row| {
            (0..count).map(move |place| [step * f64::from(place), 0.4 + 0.0025 * f64::from(row)])
        });
        let lines = rows.map(|[w, y]| {
            let factor =
                Lens::new(Model::PointMass, &[1.0, y]).unwrap().factor(w / (8.0 * PI * 4.925_491e-6));
            format!("{y:.4},{w},{},{}\n", factor.re, sign * factor.im)
        });
        fs::write(folder.join("lens.csv"), "y,w,real,imag\n".to_owned() + &lines.collect::<String>())
            .unwrap();
    };
    let built_in = run(folder, "built-in", "--samples 300");
    edit(folder, "model = \"point-mass\"", "model = \"table\"\nfile = \"lens.csv\"");
    for (step, sign, count, words) in [
        (0.5, 1.0, 100, "too coarse in w"),
        (0.05, -1.0, 700, "sign of imag"),
        (0.05, 1.0, 300, "within the lens's table"),
    ] {
        table(step, sign, count);
        refuse(folder, "run analysis.toml --out out", words);
    }
    table(0.05, 1.0, 700);
    let tabulated = run(folder, "out", "--samples 300");
    assert!(
        (ln_b(&tabulated) - ln_b(&built_in)).abs() < 0.35 && tabulated["reliable"] == true,
        "{tabulated:#}{}",
        ln_b(&built_in)
    );
}

#[test]
fn bad_settings_are_refused_with_their_place_and_cause() {
    let folder = lensed("--microlensing images");
    let (folder, original) =
        (folder.path(), fs::read_to_string(folder.path().join("analysis.toml")).unwrap());
    for (from, to, words) in [
        ("dt1 = [0.001, 0.1]", "dt1 = [0.001, 3]", "holds only 1.828 s"),
        ("dt1 = [0.001, 0.1]", "dt1 = [-0.1, 0.1]", "prior.dt1: dt1 is -0.1"),
        ("dt1 = [0.001, 0.1]", "dt2 = [0.001, 0.1]", "prior.dt2: needs a [microlensing] table"),
        ("n1 = [0.0, 1.0]", "n1 = 0.3", "0, 0.5 or 1"),
        ("images = 2", "images = 5", "microlensing.images: the number of images is 5"),
        ("images = 2", "image = 3", "did you mean images"),
        ("\"images\"", "\"sphere\"", "microlensing.model: must be"),
        ("\"images\"", "\"point-mass\"", "microlensing.images: is only for"),
    ] {
        fs::write(folder.join("analysis.toml"), &original).unwrap();
        edit(folder, from, to);
        for command in ["run analysis.toml --out out", "scan analysis.toml --out out", "check analysis.toml"]
        {
            refuse(folder, command, words);
        }
    }
    refuse(quick("").path(), "run analysis.toml --out out --background 5", "needs a [microlensing] table");
    refuse(folder, "inject --out late --microlensing images --microlens dt1=1.9", "a segment holds 1.8 s");
    refuse(
        folder,
        "inject --out odd --microlensing images --microlens source_position=1",
        "no such parameter",
    );
}

#[test]
fn the_default_point_masses_give_way_to_a_short_segment_and_nested_sampling_agrees() {
    let folder = lensed(
        "--microlensing point-mass --microlens redshifted_lens_mass=60,source_position=1 --snr 10 --prior geocent_time=-0.03:0.03",
    );
    edit(folder.path(), "post_trigger_duration = 2.0", "post_trigger_duration = 0.25");
    // The strain counts from the segment's start, so it is moved to keep the signal at the trigger.
    for detector in ["H1", "L1", "V1"] {
        let file = folder.path().join(format!("simulated_image1_{detector}.dat"));
        let text = fs::read_to_string(&file).unwrap();
        let rows = text.lines().skip(1).map(|line| {
            let cells: Vec<f64> = line.split(' ').map(|cell| cell.parse().unwrap()).collect();
            let moved = Complex64::new(cells[1], cells[2]) * Complex64::cis(-3.5 * PI * cells[0]);
            format!("{} {:e} {:e}\n", cells[0], moved.re, moved.im)
        });
        fs::write(file, rows.collect::<String>()).unwrap();
    }
    let [own, nested] = ["converged", "joint"]
        .map(|method| run(folder.path(), method, &format!("--method {method} --samples 300")));
    assert!(warns(&own, "holds delays up to 0.15 s") && own["reliable"] == true, "{own:#}");
    let error = number(&nested, "/images/0/microlensing/log_bayes_factor_err");
    assert!(
        (ln_b(&own) - ln_b(&nested)).abs() < 3.0 * error && !warns(&nested, "nested sampling"),
        "{nested:#}{}",
        ln_b(&own)
    );
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_reference_likelihoods_and_bayes_factors_hold() {
    for model in ["point-mass", "images"] {
        let rows = likelihoods_of(
            "paper",
            "pair",
            "image1",
            "IMRPhenomXPHM",
            &reference(&format!("microlensing/likelihood_{model}.csv")),
        );
        assert!(
            rows.iter().all(|[found, expected]| (found - expected).abs() < 0.05 + 2e-4 * expected.abs()),
            "{rows:?}"
        );
    }
    for (name, expected) in [("point_mass", 43.83), ("two_images", 18.02)] {
        let folder = tempdir().unwrap();
        succeed(
            folder.path(),
            &format!("run {} --out .", reference(&format!("microlensing/{name}.toml")).display()),
        );
        let result = json(folder.path().join("result.json"));
        assert!((ln_b(&result) - expected).abs() < 0.15 && result["reliable"] == true, "{result:#}");
    }
}
