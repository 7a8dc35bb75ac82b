//! Writes the case that every language's example reads, and prints the Rust library's values for it.
//!
//! The case is the paper's second image, with made-up samples near the first. `case.h` gives its layout.

use lensfold::kernel::inference::ConditionedEvidence;
use lensfold::kernel::lensing::{Lensing, MorsePhase};
use lensfold::kernel::likelihood::{
    CompressedImage, Compression, Coverage, MatchedFilter, MicroFft, SnrTable,
};
use lensfold::kernel::prior::{Parameter, Prior, Priors};
use lensfold::kernel::waveform::{
    FrequencyGrid, ImrPhenomPv2, ImrPhenomX, Modes, Polarizations, WaveformModel,
};
use lensfold::kernel::{Arena, InstructionSet, Source};
use lensfold::{Image, Injection};

const SAMPLES: u32 = 64;
const LENSING: Lensing =
    Lensing { relative_magnification: 2.0, delay_offset: 0.0, delta_n: MorsePhase::Half };

/// The true source, with each parameter moved by up to half a percent.
fn sample(truth: &Source, index: u32) -> Source {
    let mut sample = *truth;
    for (parameter, place) in Parameter::SOURCE.iter().zip(1..) {
        let value = parameter.in_source(&mut sample).expect("a parameter of the source");
        *value *= 1.0 + 0.005 * f64::from(index * place).sin();
    }
    sample
}

fn encode(image: &Image, samples: &[Source]) -> Vec<u8> {
    let mut numbers = vec![image.trigger_time.seconds(), image.detectors[0].start.seconds()];
    for sample in samples {
        numbers.extend(Parameter::SOURCE.iter().filter_map(|parameter| parameter.of(sample)));
        numbers.push(sample.n_phase.value());
    }
    numbers
        .extend(image.detectors.iter().flat_map(|data| &data.strain).flat_map(|value| [value.re, value.im]));
    numbers.extend(image.detectors.iter().flat_map(|data| &data.psd));
    numbers.into_iter().flat_map(f64::to_le_bytes).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: reference CASE_FILE")?;
    let injection = Injection::paper_pair()?;
    let analysis = injection.simulate()?;
    let samples: Vec<_> = (0..SAMPLES).map(|index| sample(&injection.events[0].source, index)).collect();
    std::fs::write(path, encode(&analysis.images[1], &samples))?;

    let mut memory = vec![0; 1 << 20];
    let arena = &mut Arena::new(&mut memory);
    let (model, mut priors) = (ImrPhenomPv2::new(50.0)?, Priors::default());
    priors.set(Parameter::GeocentTime, Prior::uniform(-0.025, 0.025)?)?;
    let coverage = Coverage::of_priors(&priors, &model, [20.0, 1024.0]);
    let compression = Compression::new(&coverage, InstructionSet::detect(), &MicroFft, arena)?;
    let image = CompressedImage::new(&compression, &analysis.images[1].observation()?, 0.0, arena)?;
    let mut evidence = ConditionedEvidence::new(&compression, &model, &priors, &image, arena)?;
    for sample in &samples {
        evidence.add(sample, 0.0)?;
    }
    println!("ln_bayes_factor {}", evidence.result()?.ln_bayes_factor);

    let later = LENSING.apply(&samples[0]);
    let full = lensfold::log_likelihood_ratios(&analysis.images[1], &analysis.waveform, &[later])?;
    println!("ln_likelihood_ratio {}", full[0]);

    let mut table = SnrTable::new(&compression, arena)?;
    MatchedFilter::new(&compression, &model, arena)?.tabulate(&image, &later, &mut table)?;
    println!("snr {}", table.at(0.0).ok_or("the trigger is outside the table")?.re);

    let grid = FrequencyGrid::new([100.0].into_iter(), InstructionSet::detect(), arena)?;
    let mut polarizations = Polarizations::new(1, arena)?;
    let modes = Modes::new(&[[2, 2], [3, 3], [4, 4]])?;
    ImrPhenomX::xphm(50.0, modes)?.polarizations(&later.binary, &grid, &mut polarizations)?;
    for [plus, _] in polarizations.iter() {
        println!("h_plus {:e}", (plus * later.n_phase.factor()).re);
    }
    Ok(())
}
