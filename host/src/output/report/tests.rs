//! Reports of made-up outcomes, and the figures' numerics against plain formulas.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::fs;

use lensfold_kernel::Source;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::prior::{Parameter, Prior, Shape};
use num_complex::Complex64;
use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::FftPlanner;
use serde_json::{Value, json};

use super::density::{Marginal, contours};
use super::plot::Point;
use super::sky::mollweide;
use super::strain::Whitener;
use crate::data::{Analysis, Options, Provenance, Samples, TypeTwo};
use crate::inference::{Outcome, Posterior, intervals};
use crate::inject::Injection;
use crate::output::Destination;

fn normals(seed: u64) -> impl FnMut() -> f64 {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    move || StandardNormal.sample(&mut rng)
}

/// `count` images, whose posteriors repeat `distinct` samples. `place` may move each sample.
fn made_up(count: usize, distinct: usize, place: fn(&mut Source, [f64; 2])) -> (Analysis, Outcome) {
    let injection = Injection::paper_pair().unwrap();
    let mut analysis = injection.simulate().unwrap();
    analysis.images = analysis.images.iter().cycle().take(count).cloned().collect();
    let mut normal = normals(count as u64);
    let mut posterior = |images: std::ops::Range<usize>| {
        let mut sources = Vec::new();
        for sample in 0..distinct {
            let mut first = injection.events[0].source;
            first.binary.chirp_mass += 0.5 * normal();
            first.binary.luminosity_distance += 100.0 * normal();
            place(&mut first, [normal(), normal()]);
            sources.push(first);
            sources.extend((1..images.len()).map(|_| {
                let (delay_offset, delta_n) = (1e-4 * normal(), MorsePhase::ALL[sample % 3]);
                Lensing { relative_magnification: 2.0, delay_offset, delta_n }.apply(&first)
            }));
        }
        let samples = Samples::new(images.len(), sources.repeat(200 / distinct));
        let ln_likelihoods = (0..samples.len()).map(|_| normal()).collect();
        Posterior::new(&analysis.images[images], samples, ln_likelihoods)
    };
    let alone: Vec<_> = (0..count).map(|image| posterior(image..image + 1)).collect();
    let together: Vec<_> = (2..=count).map(|images| posterior(0..images)).collect();
    let interval = json!({ "lower": 1.0, "median": 2.0, "upper": 3.0 });
    let images = analysis.images.iter().zip(&alone).map(|(image, posterior)| {
        json!({
            "name": image.name, "trigger_time": image.trigger_time.seconds(), "log_bayes_factor": 100.0,
            "log_bayes_factor_err": 0.3, "evidence_imported": false, "sky_area_90": posterior.sky_area(0.9),
            "optimal_snr": 20.0, "effective_samples": distinct, "parameters": intervals(&posterior.samples), "piled_against": [],
        })
    });
    let steps = analysis.images[1..].iter().zip(&together).map(|(image, posterior)| {
        json!({
            "image": image.name, "log_conditioned_bayes_factor": 110.0, "log_conditioned_bayes_factor_err": 0.4,
            "effective_samples": distinct, "delta_n_probability": [1, 0, 0, 0], "sky_area_90": posterior.sky_area(0.9),
            "relative_magnification": interval, "delta_t": interval, "parameters": intervals(&posterior.samples), "piled_against": [],
        })
    });
    let summary = json!({
        "format_version": 1, "log_coherence_ratio": (count > 1).then_some(10.0), "log_coherence_ratio_err": 0.1,
        "reliable": true, "overlap_only": false, "images": images.collect::<Value>(), "steps": steps.collect::<Value>(),
        "warnings": [], "largest_compression_error": 0.01, "provenance": Provenance::new(&analysis, &Options::default(), 1),
    });
    (
        analysis,
        Outcome {
            adjusted: None,
            summary: serde_json::from_value(summary).unwrap(),
            alone,
            together,
            lens: Vec::new(),
            lens_tests: Vec::new(),
        },
    )
}

fn compact(source: &mut Source, [x, y]: [f64; 2]) {
    (source.ra, source.dec) = (source.ra + 0.05 * x, source.dec + 0.02 * y);
}

/// The files that are written, each of which must be known as a result's and hold no undefined number.
fn written(analysis: &Analysis, outcome: &Outcome) -> BTreeMap<String, String> {
    let folder = tempfile::tempdir().unwrap();
    Destination::claim(&folder, analysis, false).unwrap().write(outcome).unwrap();
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(&folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        let text = String::from_utf8_lossy(&fs::read(entry.path()).unwrap()).into_owned();
        assert!(crate::output::run_files::is_result_file(&name), "{name}");
        assert!(name.ends_with(".fits") || !text.contains("NaN") && !text.contains("inf "), "{name}");
        files.insert(name, text);
    }
    files
}

#[test]
fn one_to_sixteen_images_get_their_figures() {
    for count in [1, 2, 16] {
        let (analysis, outcome) = made_up(count, 200, compact);
        let files = written(&analysis, &outcome);
        let named = |start: &str| files.keys().filter(|name| name.starts_with(start)).count();
        let counts =
            ["figure_strain", "figure_lensing", "figure_sky", "figure_source", "skymap", "bilby"].map(named);
        assert_eq!(counts, [count, count - 1, 2, 2, 1, 1]);
        let page = &files["report.html"];
        assert!(files.iter().filter(|(name, _)| name.ends_with(".svg")).all(|(_, svg)| page.contains(svg)));
        assert!(page.contains(&outcome.summary.verdict()) && page.contains("cannot tell image types apart"));
        assert_eq!(
            page.contains("no Bayes factor") && page.contains("hanabi uses the reciprocal"),
            count > 1
        );
        assert!(["<script", "src=", "href=", "url("].iter().all(|outside| !page.contains(outside)));
    }
}

#[test]
fn awkward_posteriors_are_drawn() {
    let whole_sky: fn(&mut Source, [f64; 2]) = |source, [x, y]| {
        (source.ra, source.dec) = (y.atan2(x) + PI, (2.0 * (-0.5 * (x * x + y * y)).exp() - 1.0).asin());
    };
    let pole: fn(&mut Source, [f64; 2]) =
        |source, [x, y]| (source.ra, source.dec) = (y.atan2(x) + PI, FRAC_PI_2 - 0.02 * x.hypot(y));
    let seam: fn(&mut Source, [f64; 2]) =
        |source, [x, y]| (source.ra, source.dec) = ((0.05 * x).rem_euclid(TAU), 0.05 * y);
    for (distinct, place, close_up) in [
        (200, whole_sky, false),
        (200, pole, true),
        (200, seam, true),
        (200, |_, _| (), true),
        (3, compact, true),
        (1, compact, true),
    ] {
        let (analysis, outcome) = made_up(2, distinct, place);
        let files = written(&analysis, &outcome);
        assert_eq!(files.contains_key("figure_sky_close_up.svg"), close_up, "{distinct} samples");
        assert!(files["figure_source.svg"].contains("#D55E00"));
    }
}

#[test]
fn an_overlap_has_no_strain_and_no_joint_posterior() {
    let (mut analysis, mut outcome) = made_up(2, 200, compact);
    analysis.images.iter_mut().for_each(|image| image.detectors.clear());
    (outcome.summary.overlap_only, outcome.summary.steps, outcome.together) = (true, Vec::new(), Vec::new());
    let files = written(&analysis, &outcome);
    let others: Vec<_> = files
        .keys()
        .filter(|name| !name.starts_with("figure_s") || name.contains("strain") || name.contains("spectr"))
        .collect();
    assert_eq!(others, ["alone_1_image1.csv", "alone_2_image2.csv", "report.html", "result.json"]);
    assert!(files["report.html"].contains("only the overlap") && !files["report.html"].contains("ln B"));
}

#[test]
fn measured_image_types_are_listed() {
    let (analysis, mut outcome) = made_up(2, 200, compact);
    outcome.summary.images[1].type_ii_joint =
        Some(TypeTwo { probability: 0.987, log_bayes_factor: 4.3, log_bayes_factor_err: 0.2 });
    let page = &written(&analysis, &outcome)["report.html"];
    assert!(page.contains("<td></td><td>0.987</td><td>4.30 ± 0.20</td>") && !page.contains("cannot tell"));
}

#[test]
fn names_stay_text() {
    let (mut analysis, mut outcome) = made_up(2, 200, compact);
    let name = "<q>&\"\u{1}/../\u{202e}</svg><script>".to_owned();
    for (image, summary) in analysis.images.iter_mut().zip(&mut outcome.summary.images) {
        (image.name, image.detectors[0].name, summary.name) = (name.clone(), name.clone(), name.clone());
    }
    let summary = &mut outcome.summary;
    (summary.steps[0].image, summary.provenance.settings, summary.warnings) =
        (name.clone(), name.clone(), vec![name]);
    for (file, text) in
        written(&analysis, &outcome).iter().filter(|(file, _)| crate::output::report_files::is_of_run(file))
    {
        assert!(text.contains("&lt;q&gt;&amp;&quot;\u{fffd}/.."), "{file}");
        assert!(["<q>", "<script", "\u{1}", "\u{202e}"].iter().all(|raw| !text.contains(raw)), "{file}");
        assert_eq!(text.matches("<svg").count(), text.matches("</svg").count(), "{file}");
    }
}

#[test]
fn a_users_own_figure_is_not_taken_for_ours() {
    assert!(
        ["figure_1.svg", "figure_sky_edited.svg", "figure_strain_x.svg"]
            .iter()
            .all(|name| !crate::output::report_files::is_of_run(name))
    );
}

#[test]
fn a_bilby_result_reads_back() {
    let (mut analysis, outcome) = made_up(1, 200, compact);
    let distance = Prior::new(Shape::UniformSourceFrame, 100.0, 5000.0).unwrap();
    analysis.priors.set(Parameter::LuminosityDistance, distance).unwrap();
    analysis.priors.set_mass_bounds([[5.0, 80.0], [0.0, f64::INFINITY]]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    Destination::claim(&folder, &analysis, false).unwrap().write(&outcome).unwrap();
    let file = folder.path().join("again.toml");
    fs::write(
        &file,
        "[[image]]\nname = 'a'\ntrigger_time = 1126259642.413\nposterior = 'bilby_result.json'\n",
    )
    .unwrap();
    let read = Analysis::from_file(file).unwrap().images.remove(0).posterior.unwrap();
    assert_eq!((read.priors, read.log_bayes_factor), (Some(analysis.priors), Some((100.0, 0.3))));
    assert!(
        read.samples
            .iter()
            .map(|source| source.binary)
            .eq(outcome.alone[0].samples().map(|sample| sample[0].binary))
    );
}

#[test]
fn whitening_is_the_plain_fourier_sum_and_gives_noise_unit_variance() {
    let image = &Injection::paper_pair().unwrap().simulate().unwrap().images[0];
    let (data, band) = (&image.detectors[2], image.band);
    let series =
        Whitener::new(band, 2048.0, &mut FftPlanner::new()).series(&data.strain, &data.psd, 2.0, [-2.0, 2.0]);
    let variance = series.iter().map(|point| point[1].powi(2)).sum::<f64>() / series.len() as f64;
    assert!((variance - 1.0).abs() < 0.07, "{variance}");
    for &[time, value] in series.iter().step_by(997) {
        let terms = band.frequencies().zip(data.strain.iter().zip(&data.psd));
        let sum: f64 =
            terms.map(|(f, (d, psd))| (d * Complex64::cis(TAU * f * (time + 2.0))).re / psd.sqrt()).sum();
        assert!((value - 2.0 * sum / (band.duration() * band.bins().len() as f64).sqrt()).abs() < 1e-4);
    }
}

/// Positive for a ring that runs anticlockwise.
fn signed_area(ring: &[Point]) -> f64 {
    ring.windows(2).map(|ends| 0.5 * (ends[0][0] * ends[1][1] - ends[1][0] * ends[0][1])).sum()
}

#[test]
fn densities_and_contours_are_a_gaussians() {
    let mut normal = normals(1);
    let [x, y] = [1.0, 3.0].map(|sigma| Marginal::new((0..20_000).map(|_| sigma * normal())));
    assert!(x.curve().iter().all(|[x, density]| (density - (-0.5 * x * x).exp() / TAU.sqrt()).abs() < 0.02));
    for (rings, held) in contours(&x, &y, [0.5, 0.9]).iter().zip([0.5f64, 0.9]) {
        let area: f64 = rings.iter().map(|ring| signed_area(ring)).sum();
        assert!((area / (-3.0 * TAU * (1.0 - held).ln()) - 1.0).abs() < 0.05, "{area}");
    }
}

#[test]
fn a_density_does_not_sag_at_a_priors_edge() {
    let curve = Marginal::new((0..2000).map(|step| f64::from(step) / 1999.0)).curve();
    assert!(curve[1..curve.len() - 1].iter().all(|[_, density]| (density - 1.0).abs() < 0.02));
}

#[test]
fn mollweides_projection_keeps_areas() {
    for degrees in -90..=90 {
        let dec = f64::from(degrees).to_radians();
        let [x, y] = mollweide([0.0, dec]);
        assert!((2.0 * (y.asin() + x * y) - PI * dec.sin()).abs() < 1e-6, "{degrees}");
    }
}
