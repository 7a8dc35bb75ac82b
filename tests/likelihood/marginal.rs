//! The integrals over time, amplitude and phase against sums on fine grids.

use std::f64::consts::TAU;

use lensfold::kernel::inference::Hypothesis;
use lensfold::kernel::lensing::MorsePhase;
use lensfold::kernel::likelihood::SnrTable;
use lensfold::kernel::prior::{Parameter, Prior, Priors, Shape};
use lensfold::kernel::sampler::Likelihood;
use lensfold::kernel::{Binary, Complex64, Source};
use lensfold_tests::{mean_and_scatter, rng};

use crate::case::{Case, fixed_at, ln_mean, midpoints, with};

/// A node of a plain sum over time, a turn of the template, and the parameter that sets the amplitude.
struct Node {
    time: f64,
    turn: usize,
    parameter: f64,
    ln_term: f64,
}

/// The terms of the average of the likelihood ratio over 0.2 s about `centre`, the `turns`, and a `prior` whose
/// parameter gives the template the `amplitude`. Terms below e⁻²⁵ of the largest possible are left out.
fn plain_terms(
    table: &SnrTable,
    centre: f64,
    turns: &[Complex64],
    prior: &Prior,
    amplitude: impl Fn(f64) -> f64,
) -> Vec<Node> {
    let snrs = |times: usize| {
        midpoints(times).map(|u| centre + 0.2 * (u - 0.5)).map(|time| (time, table.at(time).unwrap()))
    };
    let loud = snrs(1000).any(|(_, snr)| snr.norm() > 7.0);
    let (times, cells) = if loud { (20_000, 3000) } else { (2000, 100) };
    let ratio = (prior.maximum() / prior.minimum()).powf(1.0 / f64::from(cells));
    let cell = |index| {
        let low = prior.minimum() * ratio.powi(index);
        let mass =
            if prior.is_fixed() { 1.0 / f64::from(cells) } else { prior.cdf(low * ratio) - prior.cdf(low) };
        (
            low * ratio.sqrt(),
            amplitude(low * ratio.sqrt()) * table.optimal_snr(),
            mass.ln() - ((times * turns.len()) as f64).ln(),
        )
    };
    let cells: Vec<_> = (0..cells).map(cell).collect();
    let ceiling = |x: f64| {
        let y = x.clamp(cells[cells.len() - 1].1, cells[0].1);
        x * y - 0.5 * y * y
    };
    let matched: Vec<_> = snrs(times)
        .flat_map(|(time, snr)| (0..turns.len()).map(move |turn| (time, turn, (snr * turns[turn].conj()).re)))
        .collect();
    let floor = matched.iter().map(|&(_, _, x)| ceiling(x)).fold(f64::MIN, f64::max) - 25.0;
    let terms = matched.into_iter().filter(|&(_, _, x)| ceiling(x) > floor).flat_map(|(time, turn, x)| {
        let likely = cells.iter().filter(move |&&(_, y, _)| x * y - 0.5 * y * y > floor);
        likely.map(move |&(parameter, y, ln_mass)| Node {
            time,
            turn,
            parameter,
            ln_term: x * y - 0.5 * y * y + ln_mass,
        })
    });
    terms.collect()
}

fn ln_total(nodes: &[Node]) -> f64 {
    ln_mean(nodes.iter().map(|node| node.ln_term)) + (nodes.len() as f64).ln()
}

fn expectation(nodes: &[Node], value: impl Fn(&Node) -> f64) -> f64 {
    let total = ln_total(nodes);
    nodes.iter().map(|node| value(node) * (node.ln_term - total).exp()).sum()
}

/// Checks that `draws` have the mean and the spread that a value has over the nodes.
fn check_draws(what: &str, draws: Vec<f64>, nodes: &[Node], value: impl Fn(&Node) -> f64) {
    let mean = expectation(nodes, &value);
    let spread = expectation(nodes, |node| (value(node) - mean).powi(2)).sqrt();
    let (found, scatter) = mean_and_scatter(&draws);
    let slack = 1e-9 * mean.abs();
    assert!((found - mean).abs() <= 0.1 * spread + slack, "{what}: mean {found} for {mean} ± {spread}");
    assert!((scatter - spread).abs() <= 0.1 * spread + slack, "{what}: spread {scatter} for {spread}");
}

#[test]
fn the_conditioned_likelihood_is_the_plain_average_over_the_lensing_parameters() {
    let flat = Prior::uniform(0.01, 20.0).unwrap();
    for (what, distance, prior) in [
        ("SNR 23", 1500.0, flat),
        ("SNR 57", 600.0, flat),
        ("SNR 6", 6000.0, Prior::uniform(0.01, 50.0).unwrap()),
        ("noise", 30_000.0, flat),
        ("piled low", 1500.0, Prior::uniform(3.0, 20.0).unwrap()),
        ("piled high", 1500.0, Prior::new(Shape::LogUniform, 0.1, 1.5).unwrap()),
        ("Gaussian", 1500.0, Prior::new(Shape::Gaussian { mu: 2.2, sigma: 0.05 }, 0.1, 9.0).unwrap()),
        ("fixed", 1500.0, Prior::fixed(2.0).unwrap()),
    ] {
        let case = Case::new("IMRPhenomPv2", distance);
        let turns = MorsePhase::ALL.map(MorsePhase::factor);
        let nodes = plain_terms(&case.table(1, &case.truth), 0.0, &turns, &prior, |mu| mu.powf(-0.5));
        let mut evidence =
            case.conditioned(1, &with(Priors::default(), Parameter::RelativeMagnification, prior));
        let (found, exact) = (evidence.add(&case.truth, 0.0).unwrap(), ln_total(&nodes));
        assert!((found - exact).abs() < 0.01, "{what}: {found} for {exact}");
        let rng = &mut rng(1);
        let draws: Vec<_> = (0..2000).map(|_| evidence.draw(&case.truth, rng).unwrap()).collect();
        for (turn, probability) in evidence.result().unwrap().delta_n_probability.into_iter().enumerate() {
            let exact = expectation(&nodes, |node| f64::from(node.turn == turn));
            let drawn = draws.iter().filter(|draw| draw.delta_n as usize == turn).count() as f64 / 2000.0;
            assert!(
                (probability - exact).abs() < 0.005 && (drawn - exact).abs() < 0.04,
                "{what}: {probability}, {drawn} for {exact}"
            );
        }
        check_draws(
            what,
            draws.iter().map(|draw| draw.relative_magnification.ln()).collect(),
            &nodes,
            |node| node.parameter.ln(),
        );
        // At low SNR rare far peaks set the spread of the time, so it is measured round a circle.
        let wrapped = |time: f64| (1000.0 * time).sin();
        check_draws(what, draws.iter().map(|draw| wrapped(draw.delay_offset)).collect(), &nodes, |node| {
            wrapped(node.time)
        });
    }
}

#[test]
fn one_images_likelihood_is_the_plain_average_over_phase_distance_and_time() {
    let default = Priors::default()[Parameter::LuminosityDistance];
    for (what, distance, turns, prior) in [
        ("SNR 24", 1500.0, 160, default),
        ("SNR 6", 7000.0, 24, default),
        ("comoving", 3000.0, 80, Prior::new(Shape::UniformSourceFrame, 100.0, 3100.0).unwrap()),
    ] {
        let case = Case::new("IMRPhenomPv2", distance);
        let template = Source {
            binary: Binary { phase: 0.0, ..case.truth.binary },
            n_phase: MorsePhase::Zero,
            ..case.truth
        };
        let turns: Vec<_> = midpoints(turns).map(|u| Complex64::cis(TAU * u)).collect();
        let nodes = plain_terms(&case.table(0, &template), 0.0, &turns, &prior, |other| distance / other);
        let priors = with(fixed_at(&case.truth), Parameter::LuminosityDistance, prior);
        let (_, mut likelihood) = case.problem(1, &priors, Hypothesis::Unlensed, 0);
        let (found, exact) = (likelihood.ln_likelihood(&[0.5]), ln_total(&nodes));
        assert!((found - exact).abs() < 0.01, "{what}: {found} for {exact}");
        let (rng, mut draws) = (&mut rng(1), [[Source::default()]; 2000]);
        draws.iter_mut().for_each(|draw| likelihood.draw(&[0.5], draw, rng).unwrap());
        let drawn = |value: &dyn Fn(&Source) -> f64| draws.iter().map(|[draw]| value(draw)).collect();
        check_draws(what, drawn(&|draw| draw.binary.luminosity_distance), &nodes, |node| node.parameter);
        // The phase and the time are correlated, and this combination of them is the narrow one.
        let together = |turn: f64, time: f64| (turn - TAU * 90.0 * time).sin();
        let turned = drawn(&|draw| together(2.0 * draw.binary.phase, draw.time_offset));
        check_draws(what, turned, &nodes, |node| together(turns[node.turn].arg(), node.time));
    }
}
