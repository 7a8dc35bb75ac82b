//! Each stage of the kernel on the paper's pair, in CPU time: `cargo bench --bench stages`.

use std::hint::black_box;
use std::time::Duration;

use cpu_time::ThreadTime;
use criterion::Criterion;
use lensfold::kernel::inference::{ConditionedEvidence, SampleBank};
use lensfold::kernel::lensing::Lensing;
use lensfold::kernel::likelihood::{CompressedImage, Fft, MicroFft, SnrTable};
use lensfold::kernel::sampler::{Axis, Likelihood, NestedSampler, NestedSettings};
use lensfold::kernel::waveform::Polarizations;
use lensfold::kernel::{Arena, Complex32, InstructionSet, Source};
use lensfold::{Analysis, Approximant, FastFft, Injection};
use lensfold_benches::{Setup, arena};
use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

fn bench<T>(criterion: &mut Criterion, name: &str, mut work: impl FnMut() -> T) {
    criterion.bench_function(name, |bencher| {
        bencher.iter_custom(|count| {
            let start = ThreadTime::now();
            (0..count).for_each(|_| drop(black_box(work())));
            start.elapsed()
        });
    });
}

fn waveforms(criterion: &mut Criterion, analysis: &Analysis, source: &Source) {
    for name in ["IMRPhenomD", "IMRPhenomPv2", "IMRPhenomXPHM"] {
        let setup = Setup::new(analysis, name.parse().unwrap(), 0.1);
        for instructions in InstructionSet::available() {
            let (grid, mut out) = setup.full_grid(instructions);
            let name = format!("waveform/{name}/full grid/{}", instructions.name());
            bench(criterion, &name, || setup.model.polarizations(black_box(&source.binary), &grid, &mut out));
        }
        let nodes = setup.compression.grid();
        let mut out = Polarizations::new(nodes.len(), &mut arena(Polarizations::size(nodes.len()))).unwrap();
        let name = format!("waveform/{name}/{} nodes", nodes.len());
        bench(criterion, &name, || setup.model.polarizations(black_box(&source.binary), nodes, &mut out));
    }
}

/// Each includes its waveform, so the projection's cost is the difference.
fn likelihoods(criterion: &mut Criterion, setup: &Setup, source: &Source) {
    let (mut full, mut filter) = (setup.full_likelihood(), setup.filter());
    bench(criterion, "projection/full grid", || full.overlap(black_box(source)));
    bench(criterion, "projection/nodes", || filter.overlap(&setup.images[0], black_box(source)));
    let mut table = SnrTable::new(setup.compression, &mut arena(SnrTable::size(setup.compression))).unwrap();
    bench(criterion, "table/fill", || filter.tabulate(&setup.images[0], black_box(source), &mut table));
    bench(criterion, "table/read", || table.at(black_box(0.0123)));
    for (name, fft) in [("table/RustFFT", &FastFft as &dyn Fft), ("table/microfft", &MicroFft)] {
        let (mut values, mut scratch) =
            (vec![Complex32::ZERO; 1024], vec![Complex32::ZERO; fft.scratch_len(1024).unwrap()]);
        bench(criterion, name, || fft.forward(black_box(&mut values), &mut scratch));
    }
    for (name, count) in [("likelihood/one image", 1), ("likelihood/two images", 2)] {
        let (mut likelihood, points) = setup.sampling_likelihood(count, &[*source]);
        bench(criterion, name, || likelihood.ln_likelihood(black_box(&points[0])));
    }
    let (observation, mut memory) =
        (setup.first.observation().unwrap(), vec![0; CompressedImage::size(setup.compression, 3)]);
    bench(criterion, "likelihood/compressing an image", || {
        CompressedImage::new(setup.compression, &observation, 0.0, &mut Arena::new(&mut memory)).is_ok()
    });
}

/// `L(Φ)` over 1,000 samples from the lookup table, and directly on the full grid and on the nodes.
fn conditioning(criterion: &mut Criterion, setup: &Setup, source: &Source) {
    let Setup { compression, model, priors, images, .. } = setup;
    let mut memory =
        arena(ConditionedEvidence::size(compression, *model) + SampleBank::size(compression, priors, 1000));
    let mut evidence =
        ConditionedEvidence::new(compression, *model, priors, &images[1], &mut memory).unwrap();
    bench(criterion, "conditioned/one sample", || evidence.add(black_box(source), 0.0));

    let (mut filter, mut full) = (setup.filter(), setup.full_likelihood());
    let mut bank = SampleBank::new(compression, priors, 1000, &mut memory).unwrap();
    (0..1000).for_each(|_| bank.push(&mut filter, &images[0], source).unwrap());
    let lensing = Lensing { delay_offset: 1e-4, ..Lensing::IDENTITY };
    bench(criterion, "1000 samples/lookup table", || bank.ln_likelihood_ratio(black_box(&lensing)));
    let samples = vec![lensing.apply(source); 1000];
    bench(criterion, "1000 samples/nodes", || {
        samples.iter().all(|sample| filter.overlap(&images[0], sample).is_ok())
    });
    bench(criterion, "1000 samples/full grid", || samples.iter().all(|sample| full.overlap(sample).is_ok()));
}

/// A whole run on a likelihood that costs next to nothing. Its name gives the number of calls.
fn sampler_overhead(criterion: &mut Criterion) {
    let (axes, settings) = (&[Axis::Bounded; 12], NestedSettings::new(400));
    let mut arena = arena(NestedSampler::size(axes.len(), &settings));
    let mut sampler = NestedSampler::new(axes, settings, InstructionSet::detect(), &mut arena).unwrap();
    let mut gaussian = |point: &[f64]| -50.0 * point.iter().map(|x| (x - 0.5) * (x - 0.5)).sum::<f64>();
    let mut run = || sampler.run(&mut gaussian, &mut Xoshiro256PlusPlus::seed_from_u64(1), |_| {}).unwrap();
    bench(criterion, &format!("sampler/{} calls", run().calls), run);
}

fn main() {
    let criterion = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(100));
    let mut criterion = criterion.measurement_time(Duration::from_millis(400)).configure_from_args();
    let injection = Injection::paper_pair().unwrap();
    let (analysis, source) = (injection.simulate().unwrap(), injection.events[0].source);
    let setup = Setup::new(&analysis, Approximant::ImrPhenomPv2, 0.1);
    waveforms(&mut criterion, &analysis, &source);
    likelihoods(&mut criterion, &setup, &source);
    conditioning(&mut criterion, &setup, &source);
    sampler_overhead(&mut criterion);
    criterion.final_summary();
}
