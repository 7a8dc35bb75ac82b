//! Models that are the caller's own: their harmonics, what they declare, and their evidences beside a proxy.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lensfold::kernel::prior::{Parameter, Prior};
use lensfold::kernel::waveform::{
    FrequencyGrid, ImrPhenomD, ImrPhenomX, Modes, Polarizations, WaveformModel, check_declarations,
};
use lensfold::kernel::{Band, Binary, Complex64, Error, InstructionSet};
use lensfold::{Analysis, Approximant, Cause, Injection, Method, Options, Summary};
use lensfold_tests::{arena, seeded};
use proptest::prelude::*;

use crate::case::{fixed_at, with};

type Change = fn(&Binary) -> Result<Binary, Error>;

/// A built-in model, seen only through its polarisations, for sources that a `change` is made to first.
struct Wrapped<M> {
    model: M,
    harmonics: Vec<u8>,
    precesses: bool,
    change: Change,
    calls: AtomicU64,
}

impl<M: WaveformModel> Wrapped<M> {
    fn new(model: M, change: Change) -> Self {
        Self {
            harmonics: model.harmonics().into(),
            precesses: model.precesses(),
            model,
            change,
            calls: 0.into(),
        }
    }
}

impl<M: WaveformModel> WaveformModel for Wrapped<M> {
    fn name(&self) -> &'static str {
        "Wrapped"
    }

    fn precesses(&self) -> bool {
        self.precesses
    }

    fn harmonics(&self) -> &[u8] {
        &self.harmonics
    }

    fn is_smooth(&self) -> bool {
        false
    }

    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> Result<(), Error> {
        self.calls.fetch_add(1, Relaxed);
        self.model.polarizations(&(self.change)(binary)?, grid, out)?;
        let values = Vec::from_iter(out.iter());
        out.fill(grid, |_, strain| {
            strain.copy_from_slice(&values);
            Ok(())
        })
    }
}

const SAME: Change = |binary| Ok(*binary);

fn xphm(modes: &[[i32; 2]]) -> ImrPhenomX {
    ImrPhenomX::xphm(50.0, Modes::new(modes).unwrap()).unwrap()
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn harmonics_from_phases_are_the_models_own(
        chirp_mass in 10.0..80.0, mass_ratio in 0.15..1.0, [tilt_1, theta_jn, phase] in [0.1..3.0, 0.1..3.0, 0.0..6.0],
        modes in prop::sample::subsequence(vec![[2, 2], [2, 1], [3, 3], [4, 4]], 1..=4),
    ) {
        let binary = Binary { chirp_mass, mass_ratio, a_1: 0.6, tilt_1, theta_jn, phase, luminosity_distance: 1.0, ..Binary::default() };
        let (model, arena) = (xphm(&modes), &mut arena(1 << 16));
        let grid = FrequencyGrid::new((0..41).map(|step| 20.0 + 20.0 * f64::from(step)), InstructionSet::detect(), arena).unwrap();
        let [own, found] = [&model as &dyn WaveformModel, &Wrapped::new(model, SAME)].map(|model| {
            let mut terms = Vec::from_iter(modes.iter().map(|_| Polarizations::new(grid.len(), arena).unwrap()));
            model.harmonic_terms(&binary, &grid, &mut terms).unwrap();
            Vec::from_iter(terms.iter().flat_map(Polarizations::iter).flatten())
        });
        let largest = own.iter().map(|it| it.norm()).fold(0.0, f64::max);
        prop_assert!(own.iter().zip(&found).all(|(a, b)| (a - b).norm() < 1e-6 * largest));
    }
}

#[test]
fn what_a_model_declares_is_checked() {
    let whole = || Wrapped::new(xphm(&[[2, 2], [3, 3]]), SAME);
    let check = |model: &dyn WaveformModel| {
        check_declarations(model, Band::new(4.0, 20.0, 512.0).unwrap(), 30.0, 1e-6)
    };
    assert_eq!(check(&whole()), Ok(()));
    for (model, words) in [
        (Wrapped { harmonics: vec![2], ..whole() }, "harmonics exp(i m phase) miss"),
        (Wrapped { harmonics: vec![3, 2], ..whole() }, "must ascend"),
        (Wrapped { precesses: false, ..whole() }, "does not precess"),
        (Wrapped { change: |it| Ok(it.aligned()), ..whole() }, "change nothing"),
        (
            Wrapped { change: |it| Ok(Binary { luminosity_distance: 1.0, ..*it }), ..whole() },
            "1/luminosity_distance",
        ),
        (Wrapped { change: |it| Ok(Binary { phase: -it.phase, ..*it }), ..whole() }, "miss"),
        (Wrapped { change: |_| Err(Error::Undefined("no source")), ..whole() }, "no source"),
    ] {
        assert!(check(&model).is_err_and(|cause| cause.to_string().contains(words)), "{words}");
    }
    let arena = &mut arena(4096);
    let grid = FrequencyGrid::new([20.0].into_iter(), InstructionSet::detect(), arena).unwrap();
    let infinite = |_: &[f64], strain: &mut [[Complex64; 2]]| {
        strain[0][1].im = f64::INFINITY;
        Ok(())
    };
    assert!(Polarizations::new(1, arena).unwrap().fill(&grid, infinite).is_err());
}

/// The paper's pair under IMRPhenomD in a narrow band, with most parameters known. The second image's segment is longer.
fn pair() -> Analysis {
    let mut injection = Injection::paper_pair().unwrap();
    (injection.waveform.approximant, injection.waveform.maximum_frequency) = (Approximant::ImrPhenomD, 200.0);
    injection.priors = with(
        fixed_at(&injection.events[0].source),
        Parameter::ChirpMass,
        Prior::uniform(15.0, 45.0).unwrap(),
    );
    let mut analysis = injection.simulate().unwrap();
    injection.waveform.minimum_frequency = 12.0;
    analysis.images[1] = injection.simulate().unwrap().images.remove(1);
    assert!(analysis.images[1].band.duration() > analysis.images[0].band.duration());
    analysis
}

fn with_model(change: Change, options: &Options) -> (lensfold::Result<Summary>, u64) {
    let (mut analysis, model) = (pair(), Arc::new(Wrapped::new(ImrPhenomD::new(50.0).unwrap(), change)));
    analysis.waveform.set_outside_model(Some(model.clone()));
    (lensfold::run(&analysis, options).map(|outcome| outcome.summary), model.calls.load(Relaxed))
}

fn says(summary: &Summary, words: &str) -> bool {
    summary.doubts.iter().any(|doubt| doubt.cause == Cause::OutsideModel && doubt.message.contains(words))
}

#[test]
fn a_model_has_its_own_evidences_however_far_it_is_from_its_proxy() {
    let own = lensfold::run(&pair(), &Options::default()).unwrap().summary;
    // A shift of the chirp mass moves the posterior by many times its width, and leaves every evidence as it is.
    let shifted: Change = |binary| Ok(Binary { chirp_mass: binary.chirp_mass - 4.0, ..*binary });
    let mut costs = Vec::new();
    for (change, shift) in [(SAME, 0.0), (shifted, 4.0)] {
        let (found, calls) = with_model(change, &Options::default());
        let found = found.unwrap();
        let numbers = |it: &Summary| {
            [
                it.log_coherence_ratio.unwrap(),
                it.images[0].log_bayes_factor,
                it.images[1].log_bayes_factor,
                it.steps[0].parameters["chirp_mass"].median,
            ]
        };
        let mut gaps = numbers(&found).into_iter().zip(numbers(&own)).zip([0.0, 0.0, 0.0, shift]);
        assert!(found.reliable && gaps.all(|((a, b), gap)| (a - b - gap).abs() < 0.25), "{found:?}\n{own:?}");
        assert_eq!(
            (says(&found, "too far apart"), found.provenance.outside_model.unwrap().calls),
            (shift > 0.0, calls)
        );
        costs.push(calls);
    }
    assert!(costs[0] < 8000 && costs[1] > 2 * costs[0], "{costs:?}");
}

#[test]
fn a_models_failures_are_told_and_many_make_the_result_unreliable() {
    const NONE: Error = Error::Undefined("out of its range");
    let run = |change: Change| with_model(change, &Options::default()).0;
    let few = run(|it| if it.chirp_mass < 16.0 { Err(NONE) } else { Ok(*it) }).unwrap();
    let many = run(|it| if (it.chirp_mass * 1e3).fract() > 0.8 { Err(NONE) } else { Ok(*it) }).unwrap();
    assert!(
        few.reliable && says(&few, "at chirp_mass 15.") && !many.reliable && says(&many, "out of its range")
    );
    assert!(run(|_| Err(NONE)).is_err_and(|it| it.to_string().contains("Wrapped failed at chirp_mass 30")));
    let stopped = run(|it| if it.chirp_mass == 30.0 { Ok(*it) } else { Err(Error::Interrupted) });
    assert!(matches!(stopped, Err(lensfold::Error::Interrupted)));

    let mut options = Options::default();
    options.method = Method::Joint;
    assert!(with_model(SAME, &options).0.is_err_and(|it| it.to_string().contains("only a built-in model")));
}
