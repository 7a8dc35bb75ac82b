//! `run`, `scan` and `likelihood` with errors of calibration.

use std::fs;

use crate::outputs::{columns, number, refuse, rows, succeed, value};
use crate::run::{edit, quick, run};

const WIDE: &str = "calibration.H1 = { amplitude = 0.2, phase = 0.2 }\ncalibration.L1 = { amplitude = 0.2, phase = 0.2 }\n\
    calibration.V1 = { amplitude = 0.2, phase = 0.2 }";

fn scatter(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

#[test]
fn wide_errors_blur_the_magnification_and_a_scan_and_the_written_settings_have_them_too() {
    let folder = quick("--maximum-frequency 300");
    let (folder, plain) = (folder.path(), run(folder.path(), "plain", ""));
    edit(folder, "name = \"image2\"", &format!("name = \"image2\"\n{WIDE}"));
    let own = run(folder, "own", "");
    let [narrow, wide] = ["plain", "own"]
        .map(|it| scatter(&columns(folder.join(it).join("posterior.csv"))["relative_magnification"]));
    assert!(own["reliable"] == true && wide > 1.2 * narrow, "{narrow}, {wide}: {own:#}");
    let gap = |image: usize| {
        [&own, &plain]
            .map(|it| number(it, &format!("/images/{image}/log_bayes_factor")))
            .into_iter()
            .reduce(|a, b| a - b)
            .unwrap()
    };
    assert!(gap(0).abs() < 0.15 && gap(1) < -0.5, "{}, {}", gap(0), gap(1));

    succeed(folder, "scan analysis.toml --out scan --joint 0 --turns 0");
    let scanned = value(&rows(folder.join("scan/pairs.csv"))[0], "log_coherence_ratio");
    assert!((scanned - number(&own, "/log_coherence_ratio")).abs() < 0.35, "{scanned}: {own:#}");
    fs::write(folder.join("analysis.toml"), own["provenance"]["settings"].as_str().unwrap()).unwrap();
    assert_eq!(run(folder, "again", "")["log_coherence_ratio"], own["log_coherence_ratio"]);
}

#[test]
fn the_columns_of_a_table_are_each_rows_errors() {
    let folder = quick("");
    let folder = folder.path();
    let ratio = |distance: f64, nodes: usize, cell: &str| {
        let names = (0..nodes).flat_map(|node| {
            ["H1", "L1", "V1"]
                .into_iter()
                .flat_map(move |it| ["amplitude", "phase"].map(|kind| format!(",recalib_{it}_{kind}_{node}")))
        });
        let header =
            "chirp_mass,mass_ratio,chi_1,chi_2,theta_jn,phase,psi,ra,dec,geocent_time,luminosity_distance";
        let (names, cells) = (String::from_iter(names), format!(",{cell},0").repeat(3 * nodes));
        let text = format!("{header}{names}\n28,0.8,0,0,0.4,1,2,1.4,-1.2,1126259642.413,{distance}{cells}\n");
        fs::write(folder.join("table.csv"), text).unwrap();
        "likelihood analysis.toml --image image1 --samples table.csv"
    };
    let printed = |line: &str| succeed(folder, line).trim().parse::<f64>().unwrap();
    assert!((printed(ratio(2000.0, 6, "0.25")) - printed(ratio(1600.0, 0, ""))).abs() < 1e-6);
    let (line, table) = (ratio(2000.0, 6, "0.25"), folder.join("table.csv"));
    let (expected, text) = (printed(line), fs::read_to_string(&table).unwrap());
    fs::write(&table, text.replace("recalib_", "Recalib ").replace("_amplitude_", " Amplitude ")).unwrap();
    assert_eq!(printed(line), expected);
    fs::write(&table, text.replace("recalib_V1_phase_5", "recalib_index_V1")).unwrap();
    refuse(folder, line, "no node of a spline");
    refuse(folder, ratio(2000.0, 3, "0.1"), "4 to 40 nodes");
    refuse(folder, ratio(2000.0, 4, "nan"), "sample 1: recalib_h1_amplitude_0 is not a finite number");
}
