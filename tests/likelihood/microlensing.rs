//! A lens within one event: its factor against the closed form, and the engine's evidences against sums on a grid.

use std::f64::consts::PI;
use std::ops::ControlFlow::Continue;
use std::path::Path;

use lensfold::Microlensing;
use lensfold::kernel::engine::{Engine, OneThread, Plan, Target};
use lensfold::kernel::inference::Hypothesis;
use lensfold::kernel::microlensing::{Lens, LensPriors, Model, Table};
use lensfold::kernel::prior::{Parameter, Prior, Priors, Shape};
use lensfold::kernel::sampler::{Axis, Likelihood};
use lensfold::kernel::{Complex64, InstructionSet, Source};
use lensfold_tests::{arena, fixture};

use crate::case::{Case, fixed_at, ln_mean, midpoints, triple, with};

/// `w` for one solar mass at 1 Hz.
const W: f64 = 8.0 * PI * 4.925_490_947_641_267e-6;

/// The largest error in a table of `w,y,real,imag`, relative to `1 + |F|`.
fn largest_error(table: &Path) -> f64 {
    let rows: Vec<[f64; 4]> =
        csv::Reader::from_path(table).unwrap().deserialize().map(Result::unwrap).collect();
    let each = rows
        .chunk_by(|a, b| a[1] == b[1])
        .flat_map(|rows| InstructionSet::available().map(move |set| (rows, set)));
    let errors = each.flat_map(|(rows, set)| {
        let (lens, frequencies) = (
            Lens::new(Model::PointMass, &[1.0, rows[0][1]]).unwrap(),
            Vec::from_iter(rows.iter().map(|row| row[0] / W)),
        );
        let each = lens.factors(&frequencies, set).zip(rows.iter().map(|row| Complex64::new(row[2], row[3])));
        Vec::from_iter(each.map(|(found, exact)| (found - exact).norm() / (1.0 + exact.norm())))
    });
    assert!(rows.len() > 100);
    errors.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
}

#[test]
fn a_point_mass_has_its_closed_form() {
    let error = largest_error(&fixture("lenses/point_mass.csv"));
    assert!(error < 1e-6, "{error}");
}

#[test]
#[ignore = "needs ../shared/reference"]
fn a_point_mass_has_the_reference_factor() {
    let error = largest_error(&fixture("../../shared/reference/microlensing/point_mass_factor.csv"));
    println!("{error:.1e}");
    assert!(error < 1e-6, "{error}");
}

fn priors_with(model: Model<'static>, changes: &[(&str, [f64; 2])]) -> LensPriors<'static> {
    let mut priors = LensPriors::new(model).unwrap();
    for &(name, [low, high]) in changes {
        let place = model.names().iter().position(|own| *own == name).unwrap();
        priors
            .set(
                name,
                Prior::new(if low == high { Shape::Fixed } else { priors.each()[place].shape() }, low, high)
                    .unwrap(),
            )
            .unwrap();
    }
    priors
}

/// The paper's first image, at a `distance` behind a lens.
fn behind(approximant: &str, distance: f64, settings: Microlensing, values: &[f64]) -> Case {
    let mut injection = triple(approximant, distance);
    injection.events.truncate(1);
    (injection.microlensing, injection.events[0].lens) = (Some(settings), Some(values.into()));
    (injection.events[0].source.n_phase, injection.waveform.maximum_frequency) = (Default::default(), 300.0);
    Case::of(&injection, InstructionSet::detect())
}

fn run(case: &Case, priors: Priors, lens: LensPriors<'static>, fits: &[Source]) -> Engine<'static> {
    let mut target = Target::microlensed(0);
    (target.samples, target.effective_samples, target.starts[0]) = (1000, 1500.0, fits.to_vec().leak());
    let mut plan = Plan::new(
        vec![case.data[0].observation().unwrap()].leak(),
        case.model,
        vec![Target::event(0), target].leak(),
    );
    (plan.priors, plan.lens) = (priors, Some(lens));
    let mut engine = Engine::new(&plan, &mut arena(Engine::size(&plan).unwrap())).unwrap();
    engine.run(&OneThread, &mut |_| Continue(())).unwrap();
    engine
}

/// Each sample has the overlap that it states.
fn assert_samples(case: &Case, engine: &Engine<'static>) {
    let mut full = case.full(0);
    for (source, stated, lens) in engine.samples_with_lenses(1).step_by(10) {
        full.set_lens(Some(Lens::new(lens.unwrap().model(), lens.unwrap().values()).unwrap())).unwrap();
        let exact = full.overlap(&source).unwrap();
        assert!(
            (stated.ln_likelihood_ratio() - exact.ln_likelihood_ratio()).abs() < 0.05,
            "{stated:?} for {exact:?}: {lens:?}"
        );
    }
}

#[test]
fn a_known_sources_evidence_is_that_of_a_grid_over_the_lens() {
    let point_mass = priors_with(Model::PointMass, &[("redshifted_lens_mass", [20.0, 600.0])]);
    let images = priors_with(Model::Images(2), &[("dt1", [0.001, 0.04]), ("n0", [0.0, 0.5])]);
    for (settings, values, lens, cells) in [
        (Microlensing::point_mass(), &[300.0, 0.7][..], point_mass, [160, 60]),
        (Microlensing::images(2), &[0.0, 0.3, 0.02, 0.5], images, [24, 160]),
    ] {
        let case = behind("IMRPhenomD", 3000.0, settings.unwrap(), values);
        let priors =
            with(fixed_at(&case.truth), Parameter::GeocentTime, Prior::uniform(-0.05, 0.05).unwrap());
        let (mut likelihood, mut cells) =
            (case.problem(1, &priors, Hypothesis::Unlensed, 0).1, cells.into_iter());
        let grid = lens.axes().fold(vec![vec![]], |points: Vec<Vec<f64>>, axis| {
            let count = if let Axis::Discrete(count) = axis { count as usize } else { cells.next().unwrap() };
            points
                .iter()
                .flat_map(|point| midpoints(count).map(|share| [point, &[share][..]].concat()))
                .collect()
        });
        let exact = ln_mean(grid.iter().map(|point| {
            likelihood.set_lens(lens.lens(point)).unwrap();
            likelihood.ln_likelihood(&[0.5])
        }));
        // The fits stretch the delay's axis, which must change nothing.
        for fits in [&[][..], &[case.truth]] {
            let engine = run(&case, priors, lens, fits);
            let found = engine.estimate(1).unwrap();
            assert!(
                found.is_confirmed && (found.ln_value - exact).abs() < 4.0 * found.error + 0.02,
                "{found:?} for {exact}"
            );
            assert_samples(&case, &engine);
        }
    }
}

#[test]
fn higher_modes_show_each_images_own_morse_index_and_a_long_delay_is_found() {
    let case = behind(
        "IMRPhenomXPHM",
        1500.0,
        Microlensing::images(3).unwrap(),
        &[0.5, 0.5, 0.9, 1.0, 0.4, 0.02, 0.0],
    );
    let priors =
        with(fixed_at(&case.truth), Parameter::Phase, Prior::fixed(case.truth.binary.phase).unwrap());
    let lens = priors_with(Model::Images(3), &[("dt1", [0.001, 1.2]), ("dt2", [0.015, 0.025])]);
    let engine = run(&case, priors, lens, &[case.truth]);
    assert_samples(&case, &engine);
    let is_right = |lens: &Lens| {
        [0, 3, 6].map(|place| lens.values()[place]) == [0.5, 1.0, 0.0] && (lens.delay() - 0.92).abs() < 1e-3
    };
    assert!(engine.samples_with_lenses(1).filter(|(.., lens)| is_right(&lens.unwrap())).count() > 900);
}

/// With no signal to see, the evidence is 1 and the posterior is the prior.
#[test]
fn every_kind_of_prior_is_normalised_and_followed() {
    let case = behind("IMRPhenomD", 1500.0, Microlensing::point_mass().unwrap(), &[500.0, 0.5]);
    let priors = with(fixed_at(&case.truth), Parameter::LuminosityDistance, Prior::fixed(1e6).unwrap());
    let mut limited = priors_with(Model::PointMass, &[]);
    limited.limit_delay(0.05).unwrap();
    let table = Table::of_w(&[0.0, 1e3], &[0.5, 2.0], vec![Complex64::ONE; 4].leak(), 0.1).unwrap();
    for lens in [
        limited,
        priors_with(Model::PointMass, &[("redshifted_lens_mass", [790.0, 810.0])]),
        priors_with(Model::PointMass, &[("redshifted_lens_mass", [300.0; 2])]),
        priors_with(Model::PointMass, &[("redshifted_lens_mass", [1.0, 1e3]), ("source_position", [1.0; 2])]),
        priors_with(Model::Images(2), &[("n0", [0.5; 2]), ("n1", [0.5, 1.0])]),
        priors_with(Model::Images(4), &[("dt1", [0.01; 2])]),
        priors_with(Model::Table(table), &[]),
    ] {
        let engine = run(&case, priors, lens, &[case.truth]);
        let found = engine.estimate(1).unwrap();
        assert!(found.ln_value.abs() < 4.0 * found.error + 0.005, "{found:?}: {lens:?}");
        let drawn = (1..4000).filter_map(|step| {
            lens.lens(
                &[2, 3, 5, 7, 11, 13, 17, 19, 23, 29]
                    .map(|it| (f64::from(step) * f64::from(it).sqrt()).fract()),
            )
        });
        let both =
            [Vec::from_iter(drawn), engine.samples_with_lenses(1).filter_map(|(.., lens)| lens).collect()];
        for (place, prior) in lens.each().iter().enumerate() {
            let [plain, own] = both.each_ref().map(|all| {
                all.iter().map(|it| prior.cdf(it.values()[place])).sum::<f64>() / all.len() as f64
            });
            assert!((plain - own).abs() < 0.06, "{own} for {plain}, at {place} of {lens:?}");
        }
    }
}
