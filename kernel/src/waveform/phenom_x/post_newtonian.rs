//! The post-Newtonian inspiral that IMRPhenomX starts from, as series in the orbital velocity
//! `v = (2πMf/m)^⅓`.

use core::f64::consts::{LN_2, PI, SQRT_2};

use num_traits::Float;

use super::collocation::cube_root;
use super::modes::Multipole;
use super::{amplitude, phase};
use crate::waveform::phenom_d::series::{CUBE_ROOT_OF_PI, Powers, horner, rescaled};
use crate::waveform::phenom_d::{AlignedBinary, post_newtonian as phenom_d};

/// `ln(3/2)`.
const LN_3_2: f64 = 0.405_465_108_108_164_4;

/// The (2,2) mode's phase: IMRPhenomD's TaylorF2, with the spin-spin terms of 3PN and 3.5PN order, the cubic
/// ones of 3.5PN, and the spin-orbit tail of 4PN.
pub(super) fn phase(binary: &AlignedBinary) -> phase::Inspiral {
    let (eta, [chi_1, chi_2]) = (binary.eta, binary.spins);
    let (base, mixed) = (phenom_d::phasing(binary), chi_1 * chi_2);
    let moment = |power: i32, a: f64, b: f64| binary.sum(|mass, chi| chi.powi(power) * (a + b * mass));

    let square = moment(2, -eta * (30_206.0 + 9808.0 * eta), 30_206.0 - 26_320.0 * eta);
    let sixth = 5.0 / 4032.0 * (20.0 * eta * mixed * (11_763.0 + 12_488.0 * eta) + 7.0 * square);
    let cube = moment(3, eta * (680.0 * eta - 29_170.0), 29_170.0 - 29_850.0 * eta)
        + eta * mixed * moment(1, 120.0 * eta, 84_390.0);
    let seventh = cube / 48.0 - PI * (570.0 * moment(2, -eta, 1.0) + 1100.0 * eta * mixed);
    let tail =
        -5.0 * PI / 9072.0 * moment(1, eta * (94_344.0 * eta - 1_231_084.0), 2_526_282.0 - 714_132.0 * eta);

    let mut powers = [0.0; 12];
    powers[..8].copy_from_slice(&base.plain);
    powers[6] += sixth;
    powers[7] += seventh;
    powers[8] = -tail;
    // So far the variable is v³, whose logarithm is three times that of v.
    let logarithms = [base.logarithmic[5] / 3.0, base.logarithmic[6] / 3.0, tail];
    phase::Inspiral { powers, logarithms }.stretched(&Powers::of(PI), -3.0 / (128.0 * eta))
}

/// A mode's amplitude to 3PN order. `ratio` is `2/m`.
pub(super) fn amplitude(binary: &AlignedBinary, mode: Multipole, ratio: &Powers) -> amplitude::Inspiral {
    let [chi_1, chi_2] = binary.spins;
    let terms = Terms {
        eta: binary.eta,
        delta: binary.masses[0] - binary.masses[1],
        s: 0.5 * (chi_1 + chi_2),
        a: 0.5 * (chi_1 - chi_2),
    };
    let root = (5.0f64 / 7.0).sqrt();
    let (leading, (real, imaginary)) = match mode {
        Multipole::L2M2 => (1.0, (dominant(binary), [0.0; 3])),
        Multipole::L2M1 => (SQRT_2 / 3.0, terms.l2m1()),
        Multipole::L3M3 => (0.75 * root, terms.l3m3()),
        Multipole::L3M2 => (root / 3.0, terms.l3m2()),
        Multipole::L4M4 => (4.0 / 9.0 * SQRT_2 * root, terms.l4m4()),
    };
    let (factor, unit) =
        (leading / amplitude::seven_sixths(ratio.cube_root), CUBE_ROOT_OF_PI * ratio.cube_root);
    amplitude::Inspiral {
        real: rescaled(real, factor, unit),
        imaginary: rescaled(imaginary, factor * unit.powi(4), unit),
        fitted: [0.0; 3],
        chirp: None,
    }
}

/// The (2,1) amplitude in the stationary-phase approximation, as the mode's series in time over the root of the
/// chirp rate. Expanded as one series, it fails before the inspiral ends (arXiv:2001.10914, appendix E).
pub(super) fn unexpanded_l2m1(binary: &AlignedBinary, ratio: &Powers) -> amplitude::Inspiral {
    let (eta, [first, second], [chi_1, chi_2]) = (binary.eta, binary.masses, binary.spins);
    let (delta, odd) = (first - second, first * chi_1 - second * chi_2);
    let real = [
        0.0,
        delta,
        -1.5 * odd,
        delta * (20.0 * eta - 17.0) / 28.0,
        delta * (PI - 43.0 / 7.0 * binary.total_spin()) + odd * (79.0 - 139.0 * eta) / 14.0,
        delta * horner(eta, [-43.0 / 126.0, -509.0 / 126.0, 79.0 / 168.0]),
        delta * PI * (6.0 * eta - 17.0) / 28.0,
    ];
    let lag = horner(eta, [17.0 / 56.0 + 17.0 / 14.0 * LN_2, -353.0 / 28.0 - 3.0 / 7.0 * LN_2]);
    let imaginary = [-delta * (0.5 + 2.0 * LN_2), 0.0, delta * lag];
    let (factor, unit) =
        (SQRT_2 / 3.0 / amplitude::seven_sixths(ratio.cube_root), CUBE_ROOT_OF_PI * ratio.cube_root);
    amplitude::Inspiral {
        real: rescaled(real, factor, unit),
        imaginary: rescaled(imaginary, factor * unit.powi(4), unit),
        fitted: [0.0; 3],
        chirp: Some(chirp(binary, unit)),
    }
}

/// TaylorT4's rate of change of the orbital frequency, to 3.5PN order. `v` is `unit` times `(Mf)^⅓`.
fn chirp(binary: &AlignedBinary, unit: f64) -> amplitude::Chirp {
    /// The coefficient of `v⁶ (γ + ln 4v)`.
    const TAIL: f64 = -1712.0 / 105.0;
    const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;
    let (eta, [chi_1, chi_2]) = (binary.eta, binary.spins);
    let moment = |power: i32, a: f64, b: f64| binary.sum(|mass, chi| chi.powi(power) * (a + b * mass));
    let mixed = eta * chi_1 * chi_2;

    let third = 4.0 * PI + moment(1, 38.0 * eta, -113.0) / 12.0;
    let fourth = horner(eta, [34_103.0 / 18_144.0, 13_661.0 / 2016.0, 59.0 / 18.0])
        + 79.0 / 8.0 * mixed
        + 81.0 / 16.0 * moment(2, -eta, 1.0);
    let fifth = -PI * (4159.0 / 672.0 + 189.0 / 8.0 * eta)
        + moment(1, eta * (21_611.0 - 13_272.0 * eta), 48_678.0 * eta - 31_319.0) / 1008.0;
    let without_spin =
        [16_447_322_263.0 / 139_708_800.0, -56_198_689.0 / 217_728.0, 541.0 / 896.0, -5605.0 / 2592.0];
    let sixth = horner(eta, without_spin)
        + PI * PI * (16.0 / 3.0 + 451.0 / 48.0 * eta)
        + TAIL * (EULER_GAMMA + (4.0 * unit).ln())
        + PI * moment(1, 37.0 / 3.0 * eta, -37.5)
        + mixed * (29_777.0 - 6307.0 * eta) / 336.0
        + moment(2, eta * (22_589.0 * eta - 53_353.0), 53_353.0 - 66_465.0 * eta) / 672.0;
    let seventh = PI * horner(eta, [-4415.0 / 4032.0, 358_675.0 / 6048.0, 91_495.0 / 1512.0])
        + moment(
            1,
            eta * horner(eta, [1_932_041.0 / 18_144.0, -40_289.0 / 288.0, 10_819.0 / 432.0]),
            horner(eta, [-130_325.0 / 756.0, 796_069.0 / 2016.0, -100_019.0 / 864.0]),
        );
    let series = [1.0, 0.0, -743.0 / 336.0 - 2.75 * eta, third, fourth, fifth, sixth, seventh];
    amplitude::Chirp { powers: rescaled(series, 1.0, unit), logarithm: TAIL / 3.0 * unit.powi(6) }
}

/// Whether the (2,1) mode's complex amplitude is positive at `Mf = 0.008`, which sets the mode's sign.
pub(super) fn l2m1_is_positive(binary: &AlignedBinary) -> bool {
    let v = 0.2 * cube_root(2.0 * PI);
    let ([first, second], [chi_1, chi_2]) = (binary.masses, binary.spins);
    let mass_term = (first - second) * (v * v * (17.0 - 20.0 * binary.eta) / 28.0 * 2.0 - 2.0);
    mass_term + 3.0 * v * (first * chi_1 - second * chi_2) >= 0.0
}

fn dominant(binary: &AlignedBinary) -> [f64; 7] {
    let (eta, [chi_1, chi_2]) = (binary.eta, binary.spins);
    let moment = |power: i32, a: f64, b: f64| binary.sum(|mass, chi| chi.powi(power) * (a + b * mass));
    let mixed = eta * chi_1 * chi_2;

    // Up to 2PN order the series is IMRPhenomD's.
    let mut series = phenom_d::amplitude(binary);
    series[5] = 85.0 / 64.0 * PI * (4.0 * eta - 1.0)
        + 3.0 / 8.0 * moment(3, -eta, 1.0 - eta)
        + moment(1, -eta * (365_324.0 + 35_632.0 * eta), 574_426.0 - 16_664.0 * eta) / 32_256.0;
    let without_spin = [
        -1_242_641_879_927.0,
        12.0 * (545_384_828_789.0 - 21_384_760_320.0 * PI * PI),
        -336.0 * 3_248_849_057.0,
        324_322_727_232.0,
    ];
    let with_spin = PI * moment(1, 107_520.0 * eta, -182_784.0)
        + moment(2, eta * (441_351.0 + 652_796.0 * eta), -441_351.0 - 565_436.0 * eta)
        - mixed * (638_642.0 + 1_065_992.0 * eta);
    series[6] = (horner(eta, without_spin) + 931_392.0 * with_spin) / 60_085_960_704.0;
    series
}

/// The real coefficients of `v⁰` to `v⁶`, and the imaginary ones from `v⁴` on.
type Series = ([f64; 7], [f64; 3]);

/// The symmetric mass ratio, the mass difference, and half the sum and half the difference of the spins.
struct Terms {
    eta: f64,
    delta: f64,
    s: f64,
    a: f64,
}

impl Terms {
    fn l2m1(&self) -> Series {
        let Self { eta, delta, s, a } = *self;
        let (odd, even) = (a + delta * s, delta * s);
        let fourth = (3427.0 * odd - eta * (8404.0 * a + 3860.0 * even)) / 1344.0 - PI * delta;
        let fifth = delta * horner(eta, [-964_357.0, -23_670_792.0, 21_535_920.0]) / 8_128_512.0
            + 3.0 * PI * odd
            + a * s * horner(eta, [-307.0 / 16.0, 213.0 / 4.0])
            + delta * (a * a * (10.0 * eta - 307.0 / 32.0) + s * s * (39.0 / 8.0 * eta - 307.0 / 32.0));
        let linear = a * horner(eta, [143_063_173.0, -546_199_608.0, 128_873_808.0])
            + even * horner(eta, [143_063_173.0, -169_191_096.0, -3_859_632.0])
            + PI * delta * horner(eta, [-9_898_560.0, 20_176_128.0]);
        let sixth = linear / 5_419_008.0
            + a * a * (even * (729.0 / 64.0 - 15.0 * eta) + a * (243.0 / 64.0 - 15.0 * eta))
            + s * s * (a * (729.0 / 64.0 - 489.0 / 16.0 * eta) + even * (243.0 / 64.0 - 3.0 / 16.0 * eta));
        let lag = horner(eta, [1_350_720.0 + 5_402_880.0 * LN_2, 72_043_776.0 + 17_224_704.0 * LN_2]);
        (
            [0.0, delta, -1.5 * odd, delta * (335.0 + 1404.0 * eta) / 672.0, fourth, fifth, sixth],
            [-delta * (0.5 + 2.0 * LN_2), 0.0, -delta * lag / 5_419_008.0],
        )
    }

    fn l3m3(&self) -> Series {
        let Self { eta, delta, s, a } = *self;
        let fourth = (a * (65.0 - 224.0 * eta) + delta * s * (65.0 - 16.0 * eta)) / 24.0 + PI * delta;
        let fifth = delta * horner(eta, [-1_077_664_867.0, -5_926_068_792.0, 2_966_264_784.0])
            / 447_068_160.0
            + a * s * 81.0 / 16.0 * (4.0 * eta - 1.0)
            + delta * (a * a * (10.0 * eta - 81.0 / 32.0) + s * s * (eta / 8.0 - 81.0 / 32.0));
        let sixth = a * horner(eta, [22_007_835.0, -80_190_540.0, -12_428_640.0])
            + delta * s * horner(eta, [22_007_835.0, -31_722_300.0, -6_078_240.0])
            + PI * delta * horner(eta, [-9_193_500.0, 17_826_480.0]);
        let lag = horner(eta, [26_467_560.0 - 37_810_800.0 * LN_3_2, 37_558_080.0 * LN_3_2 - 98_774_368.0]);
        (
            [0.0, delta, 0.0, delta * (2268.0 * eta - 1945.0) / 672.0, fourth, fifth, sixth / 2_177_280.0],
            [delta * (6.0 * LN_3_2 - 4.2), 0.0, delta * lag / 2_177_280.0],
        )
    }

    fn l3m2(&self) -> Series {
        let Self { eta, delta, s, a } = *self;
        let fourth = horner(eta, [10_471.0, -61_625.0, 82_460.0]) / 10_080.0;
        let fifth = s * horner(eta, [-3955.0, 10_810.0, -12_600.0]) + a * delta * (11_865.0 * eta - 3955.0);
        let sixth = horner(eta, [824_173_699.0, -26_069_649.0, -13_202_119_896.0, 5_907_445_488.0])
            + 3_576_545_280.0 * PI * eta * s
            + a * s * delta * horner(eta, [2_263_282_560.0, -15_209_631_360.0])
            + a * a * horner(eta, [1_131_641_280.0, -7_865_605_440.0, 13_412_044_800.0])
            + s * s * horner(eta, [1_131_641_280.0, -11_870_591_040.0, 5_830_513_920.0]);
        (
            [0.0, 0.0, 3.0 * eta - 1.0, -4.0 * eta * s, fourth, fifth / 840.0, sixth / 447_068_160.0],
            [0.0, 3.0 - 13.2 * eta, 0.0],
        )
    }

    fn l4m4(&self) -> Series {
        let Self { eta, delta, s, a } = *self;
        let second = 1.0 - 3.0 * eta;
        let fourth = horner(eta, [-158_383.0, 641_105.0, -446_460.0]) / 36_960.0;
        let fifth = s * horner(eta, [565.0, -2075.0, 1140.0]) + second * (565.0 * a * delta + 240.0 * PI);
        let sixth =
            horner(eta, [7_888_301_437.0, -745_140_957_231.0, 2_271_682_065_240.0, -805_075_876_080.0])
                / 29_059_430_400.0
                - 81.0 / 16.0 * a * s * delta * second
                + a * a * horner(eta, [-81.0 / 32.0, 563.0 / 32.0, -30.0])
                + s * s * horner(eta, [-81.0 / 32.0, 247.0 / 32.0, -3.0 / 8.0]);
        (
            [0.0, 0.0, second, 0.0, fourth, fifth / 120.0, sixth],
            [0.0, 8.0 * LN_2 * second + (3579.0 * eta - 1008.0) / 120.0, 0.0],
        )
    }
}
