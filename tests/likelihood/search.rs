//! The search's filter: against the conditioned evidence, and against its own time slides.

use lensfold::kernel::likelihood::FullLikelihood;
use lensfold::kernel::prior::{Parameter, Prior, Priors};
use lensfold::kernel::search::{Basis, Block, Filter, Settings, Target, Trigger};
use lensfold::kernel::{Band, Channel, Complex64, InstructionSet, Observation, Source};
use lensfold::{FastFft, Injection};
use lensfold_tests::{arena, rng};
use rand_distr::{Distribution, StandardNormal};

use crate::case::{Case, MODELS, triple};

/// Sources that scatter about the `truth`, as the posterior of a fairly loud event does.
fn cloud(truth: Source, count: usize) -> Vec<Source> {
    let rng = &mut rng(5);
    let mut step = |width: f64| width * Distribution::<f64>::sample(&StandardNormal, rng);
    let near = |_| {
        let mut source = truth;
        source.binary.chirp_mass += step(0.8);
        source.binary.theta_jn += step(0.1);
        source.binary.phase += step(0.3);
        Source {
            ra: source.ra + step(0.1),
            dec: source.dec + step(0.03),
            psi: source.psi + step(0.1),
            ..source
        }
    };
    (0..count).map(near).collect()
}

fn curve(band: Band) -> Vec<f64> {
    band.frequencies()
        .map(|frequency| 1e-47 * ((35.0 / frequency).powi(6) + 1.0 + (frequency / 400.0).powi(2)))
        .collect()
}

fn basis(case: &Case, samples: &[Source]) -> &'static Basis<'static> {
    let band = Band::new(4.0, 18.0, 416.0).unwrap();
    let mut target = Target::new(case.model, samples.to_vec().leak(), band, curve(band).leak());
    target.fft = &FastFft;
    let mut scratch = vec![0xff; Basis::scratch_size(&target).unwrap()];
    Box::leak(Box::new(Basis::new(&target, &mut arena(Basis::size(&target)), &mut scratch).unwrap()))
}

fn prepare(
    basis: &'static Basis,
    band: Band,
    detectors: usize,
    settings: &Settings,
) -> (Block<'static>, Filter<'static>) {
    let mut memory = arena(Filter::size(basis, band, detectors, settings).unwrap());
    let filter = Filter::new(basis, band, detectors, settings, &mut memory).unwrap();
    (Block::new(band, detectors, &mut arena(Block::size(band, detectors))).unwrap(), filter)
}

fn triggers(filter: &mut Filter, block: &Block) -> Vec<Trigger> {
    let mut found = Vec::new();
    filter.search(block, &mut |trigger| found.push(*trigger)).unwrap();
    found
}

/// The plain twin computes every sample's own waveform, and integrates over time by quadrature.
#[test]
fn the_filter_gives_the_conditioned_evidence_of_many_samples() {
    for name in MODELS {
        let case = Case::of(&triple(name, 2500.0), InstructionSet::detect());
        let samples = cloud(case.truth, 300);
        let (basis, mut settings) = (basis(&case, &samples), Settings::default());
        settings.slides = 0;
        assert!(basis.captured() > 0.98 && (2..12).contains(&basis.rank()), "{name}: {}", basis.rank());
        let (mut block, mut filter) = prepare(basis, case.data[0].band, 3, &settings);
        for image in [1, 2] {
            let mut evidence = case.conditioned(image, &Priors::default());
            assert!(samples.iter().all(|sample| evidence.add(sample, 0.0).is_ok()));
            block.fill(&case.data[image].observation().unwrap(), [1.0, 3.0]).unwrap();
            let (exact, found) = (evidence.result().unwrap(), triggers(&mut filter, &block));
            let [trigger] = found[..] else { panic!("{name}: {found:?}") };
            let gap = trigger.ln_bayes_factor - exact.ln_bayes_factor;
            assert!(
                exact.ln_bayes_factor > 15.0 && gap.abs() < 0.03 * exact.ln_bayes_factor,
                "{name}: {trigger:?} {exact:?}"
            );
            assert!((trigger.time - [2.0, 2.03][image - 1]).abs() < 3e-3, "{name}: {trigger:?}");
            let mut each = trigger.delta_n_probability.into_iter().zip(exact.delta_n_probability);
            assert!(each.all(|(found, exact)| (found - exact).abs() < 0.1), "{name}: {trigger:?} {exact:?}");
        }
    }
}

/// Blocks of noise in the first `count` of the paper's detectors, with any `signal` in the middle.
fn block_of_noise(
    case: &Case,
    block: &mut Block,
    (band, count): (Band, usize),
    seed: u64,
    signal: Option<Source>,
) {
    let (psd, rng, start) = (curve(band), &mut rng(seed), case.data[0].trigger_time + -0.5 * band.duration());
    let mut draw = |psd: &f64| {
        Complex64::new(StandardNormal.sample(rng), StandardNormal.sample(rng))
            * (0.25 * band.duration() * psd).sqrt()
    };
    let mut strains = Vec::from_iter((0..count).map(|_| Vec::from_iter(psd.iter().map(&mut draw))));
    let observe = |strains: Vec<Vec<Complex64>>| {
        let each = case.data[0].detectors.iter().zip(strains);
        let channels = each.map(|(own, strain)| Channel {
            detector: own.detector,
            start,
            strain: strain.leak(),
            psd: &psd,
        });
        Observation::new(case.data[0].trigger_time, band, channels).unwrap()
    };
    if let Some(source) = signal {
        let empty = observe(strains.clone());
        let mut memory = arena(FullLikelihood::size(&empty));
        let mut full = FullLikelihood::new(empty, case.model, InstructionSet::detect(), &mut memory).unwrap();
        for (place, strain) in strains.iter_mut().enumerate() {
            strain
                .iter_mut()
                .zip(full.signal(&source, place).unwrap())
                .for_each(|(strain, signal)| *strain += signal);
        }
    }
    block.fill(&observe(strains), [3.0, band.duration() - 1.0]).unwrap();
}

/// B is how much likelier some data are with an image than without. So noise gives any kind of trigger as often as images do, if
/// each of theirs counts for 1/B. That fails if B has a wrong factor, or if it is wrong for faint images.
#[test]
fn the_slides_and_the_evidence_of_images_both_foretell_the_triggers_of_noise() {
    const BLOCKS: u64 = 60;
    let case = Case::of(&Injection::paper_pair().unwrap(), InstructionSet::detect());
    let (band, samples) = (Band::new(64.0, 20.0, 420.0).unwrap(), cloud(case.truth, 256));
    let (basis, short) = (basis(&case, &samples), Band::new(8.0, 20.0, 420.0).unwrap());
    for count in [2, 3] {
        let mut settings = Settings::default();
        let (mut block, mut filter) = prepare(basis, band, count, &settings);
        block_of_noise(&case, &mut block, (band, count), 0, None);
        triggers(&mut filter, &block);
        let magnification = (filter.optimal_snrs().sum::<f64>() / samples.len() as f64 / 5.0).powi(2);
        let prior = Prior::uniform(0.95 * magnification, 1.05 * magnification).unwrap();
        settings.priors.set(Parameter::RelativeMagnification, prior).unwrap();
        (settings.threshold, settings.slides) = (2.0, 40);

        let (mut filter, mut of_noise) = (prepare(basis, band, count, &settings).1, Vec::new());
        for seed in 0..BLOCKS {
            block_of_noise(&case, &mut block, (band, count), seed, None);
            of_noise.extend(triggers(&mut filter, &block));
        }
        settings.slides = 0;
        let ((mut block, mut filter), mut of_images) = (prepare(basis, short, count, &settings), Vec::new());
        for (seed, mut image) in (BLOCKS..).zip(samples.repeat(2)) {
            image.binary.luminosity_distance *= magnification.sqrt();
            block_of_noise(&case, &mut block, (short, count), seed, Some(image));
            of_images
                .extend(triggers(&mut filter, &block).into_iter().find(|it| (it.time - 4.0).abs() < 0.05));
        }
        for least in [3.0, 4.0, 5.0] {
            let reaches = |trigger: &&Trigger| trigger.ranking_statistic >= least;
            let [found, expected] = [false, true].map(|is_slid| {
                of_noise
                    .iter()
                    .filter(reaches)
                    .filter(|it| (it.slide > 0) == is_slid)
                    .map(|it| it.weight)
                    .sum::<f64>()
            });
            assert!(
                (found - expected).abs() < 3.5 * expected.sqrt(),
                "{count} at {least}: {found} for {expected}"
            );
            let chance: f64 = of_images.iter().filter(reaches).map(|it| (-it.ln_bayes_factor).exp()).sum();
            let windows = BLOCKS as f64 * 60.0 / 0.2;
            let ratio = expected / (windows * chance / (2 * samples.len()) as f64);
            assert!(ratio.ln().abs() < 0.4, "{count} at {least}: {ratio}");
        }
    }
}

/// A block is longer than the basis, whose waveforms are then padded in time.
#[test]
fn a_lone_detector_and_a_better_burst_rank_an_image_down_and_a_known_event_is_left_out() {
    let case = Case::of(&triple("IMRPhenomPv2", 2500.0), InstructionSet::detect());
    let (band, settings) = (Band::new(32.0, 20.0, 420.0).unwrap(), Settings::default());
    let (mut block, mut filter) = prepare(basis(&case, &cloud(case.truth, 256)), band, 2, &settings);
    let mut unslid = |block: &Block| {
        triggers(&mut filter, block).into_iter().find(|it| it.slide == 0 && (it.time - 16.0).abs() < 0.01)
    };
    block_of_noise(&case, &mut block, (band, 1), 1, Some(case.truth));
    let alone = unslid(&block).unwrap();
    assert!(alone.ln_bayes_factor > 30.0 && alone.ranking_statistic <= 11.0, "{alone:?}");

    block_of_noise(&case, &mut block, (band, 2), 1, Some(case.truth));
    let both = unslid(&block).unwrap();
    assert!(both.ranking_statistic > 20.0 && (both.relative_magnification - 1.0).abs() < 0.3, "{both:?}");
    block.add_burst(0, 16.0, alone.ln_bayes_factor - 1.0).unwrap();
    let rivalled = unslid(&block).unwrap();
    assert!((both.ranking_statistic - rivalled.ranking_statistic - 10.0).abs() < 0.3, "{rivalled:?}");
    block.leave_out([15.0, 17.0]);
    assert_eq!(unslid(&block), None);
}
