//! The kernel's side of `benches/compare`: the CPU time, answer and error of single calls, as JSON.
//!
//! `cargo bench --bench calls -- ANALYSIS_FILE TABLE_OF_SOURCES`

use std::hint::black_box;

use cpu_time::ThreadTime;
use lensfold::kernel::InstructionSet;
use lensfold::kernel::microlensing::{Lens, Model};
use lensfold::kernel::sampler::Likelihood;
use lensfold::{Analysis, read_samples};
use lensfold_benches::Setup;
use serde_json::{Map, json};

/// The CPU seconds of one call, in the median of many passes over the `inputs`.
fn time<I, O>(inputs: &[I], mut call: impl FnMut(&I) -> O) -> f64 {
    let pass = |_| {
        let start = ThreadTime::now();
        inputs.iter().for_each(|input| drop(black_box(call(black_box(input)))));
        start.elapsed().as_secs_f64() / inputs.len() as f64
    };
    let mut passes: Vec<f64> = (0..51).map(pass).collect();
    passes.sort_by(f64::total_cmp);
    passes[25]
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let [file, table] = &arguments[..] else {
        return eprintln!("calls: skipped, as it needs an analysis file and a table of sources");
    };
    let analysis = Analysis::from_file(file).unwrap();
    let sources = read_samples(table, analysis.images[0].trigger_time).unwrap();
    let mut report = Map::new();
    for name in ["IMRPhenomD", "IMRPhenomPv2", "IMRPhenomXPHM"] {
        let setup = Setup::new(&analysis, name.parse().unwrap(), 0.1);

        let (grid, mut waveform) = setup.full_grid(InstructionSet::detect());
        let cpu_seconds =
            time(&sources, |source| setup.model.polarizations(&source.binary, &grid, &mut waveform));
        setup.model.polarizations(&sources[0].binary, &grid, &mut waveform).unwrap();
        let power: f64 = waveform
            .iter()
            .zip(&setup.first.detectors[0].psd)
            .map(|([plus, _], psd)| plus.norm_sqr() / psd)
            .sum();
        let answer = (4.0 * power / setup.first.band.duration()).sqrt();
        report.insert(format!("{name}, full grid"), json!({ "cpu_seconds": cpu_seconds, "answer": answer }));

        for (kind, lens) in [("one point", None), ("point mass", Some(&[800.0, 0.6]))] {
            let lens = lens.map(|values| Lens::new(Model::PointMass, values).unwrap());
            let (mut filter, mut full) = (setup.filter(), setup.full_likelihood());
            full.set_lens(lens).unwrap();
            let mut compressed = |source: &_| {
                filter
                    .set_lens(lens)
                    .and_then(|()| filter.overlap(&setup.images[0], source))
                    .unwrap()
                    .ln_likelihood_ratio()
            };
            let errors = sources.iter().map(|source| {
                (compressed(source) - full.overlap(source).unwrap().ln_likelihood_ratio()).abs()
            });
            let (error, answer) = (errors.fold(0.0, f64::max), compressed(&sources[0]));
            let cpu_seconds = time(&sources, compressed);
            report.insert(
                format!("{name}, {kind}"),
                json!({ "cpu_seconds": cpu_seconds, "answer": answer, "error": error }),
            );
        }

        let (mut likelihood, points) = setup.sampling_likelihood(1, &sources);
        let cpu_seconds = time(&points, |point| likelihood.ln_likelihood(point));
        let answer = likelihood.ln_likelihood(&points[0]);
        report
            .insert(format!("{name}, marginalised"), json!({ "cpu_seconds": cpu_seconds, "answer": answer }));
    }
    println!("{}", serde_json::Value::from(report));
}
