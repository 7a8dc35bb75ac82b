//! Writes a pair's strain for `coherence.c` and `coherence.f90`, and prints the Rust library's values for it.
//!
//! The pair is that of an analysis file, or else a simulation of the paper's. `coherence.c` gives the layout.

use std::ops::ControlFlow;

use lensfold::kernel::Arena;
use lensfold::kernel::engine::{Engine, OneThread, Plan, Target};
use lensfold::kernel::prior::{Parameter, Prior};
use lensfold::kernel::waveform::ImrPhenomPv2;
use lensfold::{Analysis, Image, Injection};

fn numbers(image: &Image) -> Vec<f64> {
    let strain = image.detectors.iter().flat_map(|data| &data.strain).flat_map(|value| [value.re, value.im]);
    let psd = image.detectors.iter().flat_map(|data| data.psd.iter().copied());
    [image.trigger_time.seconds(), image.detectors[0].start.seconds()]
        .into_iter()
        .chain(strain)
        .chain(psd)
        .collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args_os().skip(1);
    let path = arguments.next().ok_or("usage: coherence PAIR_FILE [ANALYSIS_FILE]")?;
    let analysis =
        arguments.next().map_or_else(|| Injection::paper_pair()?.simulate(), Analysis::from_file)?;
    std::fs::write(
        path,
        Vec::from_iter(analysis.images.iter().flat_map(numbers).flat_map(f64::to_le_bytes)),
    )?;

    let observations = analysis.images.iter().map(Image::observation).collect::<Result<Vec<_>, _>>()?;
    let (model, mut targets) =
        (ImrPhenomPv2::new(50.0)?, [Target::event(0), Target::event(1), Target::lensed(0..2)]);
    targets.iter_mut().for_each(|target| target.samples = 1000);
    let mut plan = Plan::new(&observations, &model, &targets);
    plan.priors.set(Parameter::RelativeMagnification, Prior::uniform(0.01, 20.0)?)?;
    let mut memory = vec![0; Engine::size(&plan)?];
    let mut engine = Engine::new(&plan, &mut Arena::new(&mut memory))?;
    engine.run(&OneThread, &mut |_| ControlFlow::Continue(()))?;

    println!("ln_coherence_ratio {}", engine.ratio().ok_or("no likelihood")?.ln_value);
    let distances: Vec<f64> =
        engine.samples(2).map(|(source, _)| source.binary.luminosity_distance).collect();
    println!(
        "magnification {}",
        distances.chunks(2).map(|both| (both[1] / both[0]).powi(2)).sum::<f64>() / 1000.0
    );
    Ok(())
}
