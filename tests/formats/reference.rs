//! The reference analyses load, and give bilby's numbers.

use std::fs;
use std::path::{Path, PathBuf};

use lensfold::kernel::prior::Parameter;
use lensfold::{Analysis, read_samples};

fn reference(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/reference").join(name)
}

#[test]
#[ignore = "needs ../shared/reference"]
fn every_analysis_file_loads_without_a_warning() {
    for (name, images) in [
        ("paper/pair.toml", 2),
        ("paper/pair_from_posteriors.toml", 2),
        ("paper/quad.toml", 4),
        ("paper/subthreshold.toml", 2),
        ("paper/unrelated.toml", 2),
        ("gwosc/pair.toml", 2),
    ] {
        let analysis = Analysis::from_file(reference(name)).unwrap();
        assert_eq!((analysis.images.len(), analysis.warnings), (images, vec![]), "{name}");
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_noise_evidence_and_the_posterior_are_bilbys() {
    let analysis = Analysis::from_file(reference("paper/pair_from_posteriors.toml")).unwrap();
    let image = &analysis.images[0];
    let bins = image.detectors.iter().flat_map(|data| data.strain.iter().zip(&data.psd));
    let log_noise_evidence: f64 = bins.map(|(strain, psd)| -2.0 / 4.0 * strain.norm_sqr() / psd).sum();
    assert!((log_noise_evidence + 12_356.125_647_6).abs() < 1e-5, "{log_noise_evidence}");

    let posterior = image.posterior.as_ref().unwrap();
    assert_eq!((posterior.samples.len(), &posterior.missing), (4000, &vec![]));
    assert_eq!(posterior.samples[1].binary.chirp_mass, 28.267912884217548);
    assert_eq!(posterior.log_bayes_factor, Some((228.2118481894744, 0.1)));
    assert_eq!(posterior.log_likelihood_ratios.as_ref().unwrap()[0], 259.9634355930466);
    for &parameter in Parameter::SOURCE {
        assert_eq!(posterior.priors.unwrap()[parameter], analysis.priors[parameter]);
    }

    let table =
        read_samples(reference("paper/likelihood_image1_IMRPhenomD.csv"), image.trigger_time).unwrap();
    assert_eq!(table[0].time_offset, 1126259642.363618 - 1126259642.413);
    assert_eq!(table[0].n_phase.value(), 1.0);
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_welch_estimate_is_scipys() {
    let given = Analysis::from_file(reference("gwosc/pair.toml")).unwrap();
    let text = fs::read_to_string(reference("gwosc/pair.toml")).unwrap();
    let lines = text.lines().filter(|line| !line.starts_with("psd"));
    let in_place = |line: &str| match line.starts_with("strain") {
        true => line.replacen('"', &format!("\"{}/", reference("gwosc").display()), 1),
        false => line.to_owned(),
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("welch.toml");
    fs::write(&path, lines.map(in_place).collect::<Vec<_>>().join("\n")).unwrap();
    let estimated = Analysis::from_file(path).unwrap();
    assert_eq!(estimated.warnings, [""; 0]);
    for (given, estimated) in given.images.iter().zip(&estimated.images) {
        for (given, estimated) in given.detectors.iter().zip(&estimated.detectors) {
            assert_eq!(given.strain, estimated.strain);
            assert!(given.psd.iter().zip(&estimated.psd).all(|(a, b)| (a / b - 1.0).abs() < 1e-8));
        }
    }
}
