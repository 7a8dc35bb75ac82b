//! The multiple-scale angles one frequency at a time in double precision, and the tests against them.

use core::f64::consts::{FRAC_PI_2, PI};
use std::vec::Vec;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::msa::{LEAST_SWING, roots};
use super::*;
use crate::waveform::FrequencyGrid;
use crate::{Arena, Binary};

/// `Mf` at the reference frequency.
const REFERENCE: f64 = 0.01;

fn precession(binary: &Binary) -> Precession<'static> {
    let mut source = Coalescence::new(AlignedBinary::new(binary, binary.aligned_spins())).unwrap();
    let frame = SourceFrame::at_zero_phase(
        binary,
        (PI * REFERENCE).cbrt(),
        SourceFrame::angles(binary).map(Complex64::cis),
    );
    let (reference, band) = (Powers::of(REFERENCE), Band { mass: 1.0, lowest: 0.0 });
    Precession::new(Method::MultipleScales, &mut source, &frame, &reference, band, InstructionSet::SCALAR)
        .unwrap()
        .0
}

/// `sn²(u|m)`, by bisecting the integral that it inverts.
fn sn_squared(u: f64, m: f64) -> f64 {
    let quarter = elliptic::first_kind(1.0, m);
    let target = quarter - (u.rem_euclid(2.0 * quarter) - quarter).abs();
    let narrow = |[low, high]: [f64; 2], _| {
        let middle = 0.5 * (low + high);
        if elliptic::first_kind(middle, m) < target { [middle, high] } else { [low, middle] }
    };
    (0..30).fold([0.0, 1.0], narrow)[0]
}

/// `[α, β, ε]` in radians at the orbital velocity `v`, if the cubic has two distinct positive upper roots.
fn plain_angles(solution: &MultipleScales, v: f64) -> Option<[f64; 3]> {
    let &MultipleScales { eta, mean_square: mean, along, chi_eff, .. } = solution;
    let total = |orbit: f64| (orbit * orbit + 2.0 * orbit * along + mean).sqrt();
    let (l, j) = (eta / v, total(eta / v));
    let [b, c, d] = solution.cubic.map(|quadratic| horner(l, quadratic));
    let cubic = [b - 3.0 * mean, horner(-mean, [c, 2.0 * b, 3.0]), horner(-mean, [d, c, b, 1.0])];
    let [lowest, least, most] = roots(cubic)?;
    let residual = horner(least, [cubic[2], cubic[1], cubic[0], 1.0]);
    if most - least < 2.0 * LEAST_SWING || residual.abs() > 1e-12 {
        return None;
    }

    let psi = PI * horner(v.recip(), solution.psi);
    let pole = |spin: f64| {
        let [upper, lower] = [most, least].map(|root| root - spin * spin);
        let residue = (spin * (spin - 2.0 * eta * chi_eff) - solution.asymmetry).abs() * eta.sqrt();
        let lag = psi.tan().atan() - ((lower / upper).sqrt() * psi.tan()).atan();
        residue * lag / (v * ((most - lowest) * upper * lower).sqrt())
            * (upper * (1.0 - chi_eff * v)).signum()
    };
    let (first, second) = (pole(j - l), pole(-j - l));
    let average = &solution.alpha;
    let alpha = j * horner(v, average.powers) / (v * v)
        + average.orbit_ln * (j + l + along).abs().ln()
        + average.spin_ln * (eta * along + v * (j * mean.sqrt() + mean)).abs().ln();
    let [e0, e1, e2, e3, e4] = solution.epsilon;
    let epsilon = e0 / v + e1 / v.powi(2) + e2 / v.powi(3) + e3 * v.ln() + e4 * v;

    let square = most - (most - least) * sn_squared(psi, (most - least) / (most - lowest));
    let l = horner(v, solution.orbital.map(f64::from)) / v;
    let cosine = (total(l).powi(2) + l * l - square) / (2.0 * l * total(l));
    Some([PI * alpha + first + second, cosine.clamp(-1.0, 1.0).acos(), PI * epsilon + first - second])
}

/// `[α, β, ε]` in radians in each lane.
fn unpacked(blocks: &[Angles]) -> Vec<[f64; 3]> {
    let lane = |block: &Angles, k: usize| {
        let beta = 2.0 * f64::from(block.sin_half_beta[k]).atan2(block.cos_half_beta[k].into());
        [PI * f64::from(block.alpha[k]), beta, PI * f64::from(block.epsilon[k])]
    };
    blocks.iter().flat_map(|block| (0..PADDING).map(move |k| lane(block, k))).collect()
}

/// The largest difference between two sets of angles, less whole turns.
fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|k| Complex64::cis(a[k] - b[k]).arg().abs()).fold(0.0, f64::max)
}

/// Calls `test` with one panel's frequencies, from `Mf = low` to `factor` times that.
fn on_panel<R>(low: f64, factor: f64, test: impl FnOnce(&FrequencyGrid) -> R) -> R {
    const COUNT: usize = BATCH * PADDING;
    let mut memory = [0; FrequencyGrid::size(COUNT)];
    let frequencies = (0..COUNT).map(|k| low * factor.powf(k as f64 / COUNT as f64));
    test(&FrequencyGrid::new(frequencies, InstructionSet::SCALAR, &mut Arena::new(&mut memory)).unwrap())
}

fn binaries() -> impl Strategy<Value = Binary> {
    (0.1..0.99, [0.05..0.99, 0.05..0.99], [0.1..3.0, 0.1..3.0], 0.0..6.0).prop_map(
        |(mass_ratio, [a_1, a_2], [tilt_1, tilt_2], phi_12)| Binary {
            mass_ratio,
            a_1,
            a_2,
            tilt_1,
            tilt_2,
            phi_12,
            theta_jn: FRAC_PI_2,
            ..Binary::default()
        },
    )
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(2105), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_blocks_equal_the_plain_angles(binary in binaries()) {
        let Precession::MultipleScales(solution) = precession(&binary) else { return Ok(()) };
        on_panel(0.002, 50.0, |grid| {
            let plain: Vec<_> = grid.frequencies().map(|f| plain_angles(&solution, (PI * f).cbrt())).collect();
            prop_assume!(plain.iter().flatten().count() > 64);
            for set in InstructionSet::available() {
                let mut fast = [Angles::ZERO; BATCH];
                solution.angles(set, grid.blocks, &Powers::of(1.0), &mut fast);
                let errors = unpacked(&fast).into_iter().zip(&plain).filter_map(|(fast, plain)| Some(distance(fast, (*plain)?)));
                let worst = errors.fold(0.0, f64::max);
                prop_assert!(worst < 1e-3, "{}: {worst:e}", set.name());
            }
            Ok(())
        })?;
    }

    #[test]
    fn an_interpolated_panel_equals_the_computed_one(binary in binaries(), low in -6.5..-3.0, factor in 1.01..4.0) {
        let (precession, unit) = (precession(&binary), Powers::of(1.0));
        on_panel(f64::exp(low), factor, |grid| {
            for set in InstructionSet::available() {
                let (mut panels, mut fast, mut direct) = (Panels::EMPTY, [Angles::ZERO; BATCH], [Angles::ZERO; BATCH]);
                panels.sample(&precession, set, grid.blocks, &unit);
                prop_assume!(panels.interpolate(0, set, grid.blocks, &mut fast));
                precession.angles(set, grid.blocks, &unit, &mut direct);
                let errors = unpacked(&fast).into_iter().zip(unpacked(&direct)).map(|(a, b)| distance(a, b));
                let worst = errors.fold(0.0, f64::max);
                prop_assert!(worst < 3e-4, "{}: {worst:e}", set.name());
            }
            Ok(())
        })?;
    }
}

/// `fixtures/waveforms/phenom_x.csv` holds LALSuite's waveform for `phi_12 = 2.12`.
#[test]
fn a_diverging_series_falls_back_to_a_single_spin() {
    let spins = Binary { a_1: 0.2, a_2: 0.91, tilt_1: 1.81, tilt_2: 1.82, ..Binary::default() };
    for (phi_12, falls_back) in [(1.99, false), (2.02, true), (2.12, true), (2.22, true), (2.25, false)] {
        let found = precession(&Binary { mass_ratio: 0.4, phi_12, ..spins });
        assert_eq!(matches!(found, Precession::SingleSpin(_)), falls_back, "{phi_12}");
    }
}
