//! No kernel call allocates, and the conditioned evidence fits in a mebibyte.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use lensfold::Injection;
use lensfold::kernel::inference::{ConditionedEvidence, Hypothesis, Problem, SampleBank, SourceLikelihood};
use lensfold::kernel::likelihood::{
    CompressedImage, Compression, Coverage, FullLikelihood, MatchedFilter, MicroFft, SnrTable,
};
use lensfold::kernel::microlensing::{Lens, Model};
use lensfold::kernel::prior::{Parameter, Prior, Priors, Shape};
use lensfold::kernel::sampler::{
    Axis, BridgeSampler, BridgeSettings, Likelihood, NestedSampler, NestedSettings,
};
use lensfold::kernel::search::{Basis, Block, Filter, Settings, Target};
use lensfold::kernel::waveform::WaveformModel;
use lensfold::kernel::{Arena, Error, InstructionSet, Observation, Source};
use lensfold_tests::rng;

struct Counting;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations<T>(work: impl FnOnce() -> T) -> (usize, T) {
    let before = ALLOCATIONS.get();
    let result = std::hint::black_box(work());
    (ALLOCATIONS.get() - before, result)
}

#[test]
fn the_counter_counts() {
    assert_eq!(allocations(|| vec![1u8; 3]).0, 1);
}

/// From the data to the conditioned evidence in `small`, and through every other likelihood in `large`.
fn analyse<'a>(
    model: &'a dyn WaveformModel,
    data: [Observation<'a>; 2],
    truth: &Source,
    small: &mut [u8],
    large: &mut [u8],
) -> Result<f64, Error> {
    let (mut priors, instructions, rng) = (Priors::default(), InstructionSet::detect(), &mut rng(1));
    priors.set(Parameter::LuminosityDistance, Prior::new(Shape::UniformSourceFrame, 100.0, 1e4)?)?;
    let (small, large) = (&mut Arena::new(small), &mut Arena::new(large));
    let compression = Compression::new(
        &Coverage::of_priors(&priors, model, [20.0, 1024.0]),
        instructions,
        &MicroFft,
        small,
    )?;
    let images = [
        CompressedImage::new(&compression, &data[0], 0.0, small)?,
        CompressedImage::new(&compression, &data[1], 0.0, small)?,
    ];
    let mut conditioned = ConditionedEvidence::new(
        &compression,
        model,
        &priors,
        &images[1],
        &mut Arena::new(small.take(ConditionedEvidence::size(&compression, model))?),
    )?;
    (0..100).try_for_each(|_| conditioned.add(truth, 0.0).map(drop))?;
    let lensing = conditioned.draw(truth, rng)?;
    let mut sum = conditioned.result()?.ln_bayes_factor;

    let mut rest = Arena::new(large.take(4 << 20)?);
    let mut full = FullLikelihood::new(data[0].clone(), model, instructions, &mut rest)?;
    sum += full.overlap(truth)?.template + full.signal(truth, 0)?.map(|value| value.re).sum::<f64>();
    let (mut filter, mut table) =
        (MatchedFilter::new(&compression, model, &mut rest)?, SnrTable::new(&compression, &mut rest)?);
    filter.tabulate(&images[0], truth, &mut table)?;
    sum += filter.overlap(&images[0], truth)?.template + table.at(0.0).map_or(f64::NAN, |snr| snr.re);
    let mut bank = SampleBank::new(&compression, &priors, 1, &mut rest)?;
    bank.push(&mut filter, &images[1], truth)?;
    sum += bank.ln_likelihood_ratio(&lensing);
    for lens in
        [Lens::new(Model::PointMass, &[800.0, 0.6])?, Lens::new(Model::Images(2), &[0.0, 0.5, 0.02, 0.5])?]
    {
        full.set_lens(Some(lens)).and(filter.set_lens(Some(lens)))?;
        sum += full.overlap(truth)?.template + filter.overlap(&images[0], truth)?.template;
    }
    for (count, hypothesis) in [(1, Hypothesis::Unlensed), (2, Hypothesis::Lensed)] {
        let problem = Problem::new(&compression, model, &priors, &images[..count], hypothesis, 0)?;
        let mut likelihood =
            SourceLikelihood::new(&problem, &mut Arena::new(rest.take(SourceLikelihood::size(&problem))?))?;
        let point = &mut [0.0; 15][..problem.axes().len()];
        assert!(problem.locate(truth, point, rng));
        sum += likelihood.ln_likelihood(point);
        likelihood.draw(point, &mut [*truth; 2][..count], rng)?;
    }
    Ok(sum)
}

#[test]
fn the_likelihoods_do_not_allocate() {
    for approximant in ["IMRPhenomD", "IMRPhenomPv2", "IMRPhenomXPHM"] {
        let mut injection = Injection::paper_pair().unwrap();
        injection.waveform.approximant = approximant.parse().unwrap();
        let (analysis, model) = (injection.simulate().unwrap(), injection.waveform.model().unwrap());
        let data = [0, 1].map(|image| analysis.images[image].observation().unwrap());
        let (mut small, mut large) = (vec![0xff; 1 << 20], vec![0xff; 5 << 20]);
        let (count, sum) =
            allocations(|| analyse(&*model, data, &injection.events[0].source, &mut small, &mut large));
        assert!(count == 0 && sum.unwrap().is_finite(), "{approximant}: {count} allocations");
    }
}

#[test]
fn the_samplers_do_not_allocate() {
    let (axes, mut memory) = ([Axis::Bounded, Axis::Periodic, Axis::Discrete(2)], vec![0xff; 4 << 20]);
    let (count, evidences) = allocations(|| {
        let (arena, instructions, rng) =
            (&mut Arena::new(&mut memory), InstructionSet::detect(), &mut rng(1));
        let mut likelihood = |point: &[f64]| -200.0 * ((point[0] - 0.5).powi(2) + (point[1] - 0.5).powi(2));
        let (mut guess, mut next) = ([[0.0; 3]; 200], 0);
        let nested = NestedSampler::new(&axes, NestedSettings::new(100), instructions, arena)?.run(
            &mut likelihood,
            rng,
            |sample| {
                guess[next % 200].copy_from_slice(sample.point);
                next += 1;
            },
        )?;
        let mut bridge = BridgeSampler::new(&axes, BridgeSettings::new(100, 0.1), instructions, arena)?;
        Ok::<_, Error>([nested, bridge.run(guess.as_flattened(), &mut likelihood, rng, |_| {})?])
    });
    let [nested, bridged] = evidences.unwrap();
    assert!(count == 0 && (nested.ln_value - bridged.ln_value).abs() < 1.0, "{count} allocations");
}

#[test]
fn a_search_does_not_allocate() {
    let injection = Injection::paper_pair().unwrap();
    let (image, model) = (&injection.simulate().unwrap().images[1], injection.waveform.model().unwrap());
    let (samples, observation) = ([injection.events[0].source; 20], image.observation().unwrap());
    let (mut memory, mut scratch, mut found) = (vec![0xff; 4 << 20], vec![0xff; 4 << 20], 0);
    let (count, slides) = allocations(|| {
        let (target, arena) = (
            Target::new(&*model, &samples, image.band, &image.detectors[0].psd),
            &mut Arena::new(&mut memory),
        );
        let (basis, mut block) =
            (Basis::new(&target, arena, &mut scratch)?, Block::new(image.band, 3, arena)?);
        block.fill(&observation, [1.0, 3.0])?;
        Filter::new(&basis, image.band, 3, &Settings::default(), arena)?.search(&block, &mut |_| found += 1)
    });
    assert!(count == 0 && slides.unwrap() > 0 && found > 0, "{count} allocations");
}
