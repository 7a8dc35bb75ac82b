//! The post-Newtonian inspiral that IMRPhenomD starts from (Khan et al. 2016, appendix B), as series in the
//! orbital velocity `v = (πMf)^⅓`.

use core::f64::consts::{LN_2, PI};

use super::AlignedBinary;
use super::series::horner;

const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

/// TaylorF2's phase is `3/(128ηv⁵) Σ (plain[k] + logarithmic[k] ln v) vᵏ`.
pub(crate) struct Phasing {
    pub plain: [f64; 8],
    pub logarithmic: [f64; 8],
}

/// To 3.5PN order. The spin-spin terms stop at 2PN, as they did when the model was calibrated.
#[inline]
pub(crate) fn phasing(binary: &AlignedBinary) -> Phasing {
    const TAIL: f64 = -6848.0 / 21.0;
    let (eta, [chi_1, chi_2]) = (binary.eta, binary.spins);
    let spin_orbit = |a: f64, b: f64| binary.sum(|mass, chi| chi * mass * (a + b * mass));

    let second = 3715.0 / 756.0 + 55.0 / 9.0 * eta;
    let third = -16.0 * PI + spin_orbit(25.0, 38.0 / 3.0);
    let fourth = horner(eta, [15_293_365.0 / 508_032.0, 27_145.0 / 504.0, 3085.0 / 72.0])
        - 395.0 / 4.0 * eta * chi_1 * chi_2
        - 405.0 / 8.0 * binary.sum(|mass, chi| mass * mass * chi * chi);
    let fifth = PI * (38_645.0 / 756.0 - 65.0 / 9.0 * eta)
        - spin_orbit(13_915.0 / 84.0 - 10.0 / 3.0 * eta, 12_760.0 / 81.0 + 170.0 / 9.0 * eta);
    let sixth = horner(
        eta,
        [
            11_583_231_236_531.0 / 4_694_215_680.0 - 640.0 / 3.0 * PI * PI
                + TAIL * (EULER_GAMMA + 2.0 * LN_2),
            2255.0 / 12.0 * PI * PI - 15_737_765_635.0 / 3_048_192.0,
            76_055.0 / 1728.0,
            -127_825.0 / 1296.0,
        ],
    ) + PI * spin_orbit(1490.0 / 3.0, 260.0);
    let seventh = PI * horner(eta, [77_096_675.0 / 254_016.0, 378_515.0 / 1512.0, -74_045.0 / 756.0])
        + spin_orbit(
            horner(eta, [-170_978_035.0 / 48_384.0, 2_876_425.0 / 672.0, 4735.0 / 144.0]),
            horner(eta, [-7_189_233_785.0 / 1_524_096.0, 458_555.0 / 3024.0, -5345.0 / 72.0]),
        );
    Phasing {
        plain: [1.0, 0.0, second, third, fourth, fifth, sixth, seventh],
        logarithmic: [0.0, 0.0, 0.0, 0.0, 0.0, 3.0 * fifth, TAIL, 0.0],
    }
}

/// The coefficients of `v⁰` to `v⁶` in the amplitude over its Newtonian value.
#[inline]
pub(crate) fn amplitude(binary: &AlignedBinary) -> [f64; 7] {
    let (eta, [chi_1, chi_2]) = (binary.eta, binary.spins);
    let linear = |a: f64, b: f64| binary.sum(|mass, chi| chi * (a + b * mass));
    let square = |a: f64, b: f64| binary.sum(|mass, chi| chi * chi * (a + b * mass));
    let mixed = eta * chi_1 * chi_2;

    let second = -323.0 / 224.0 + 451.0 / 168.0 * eta;
    let third = linear(-11.0 / 12.0 * eta, 27.0 / 8.0);
    let fourth = horner(eta, [-27_312_085.0 / 8_128_512.0, -1_975_055.0 / 338_688.0, 105_271.0 / 24_192.0])
        - 47.0 / 16.0 * mixed
        + 81.0 / 32.0 * square(eta, -1.0);
    let fifth = 85.0 / 64.0 * PI * (4.0 * eta - 1.0)
        + linear(-eta * (361_292.0 + 35_632.0 * eta), 570_394.0 - 12_632.0 * eta) * (1.0 / 32_256.0);
    let sixth = horner(
        eta,
        [
            -1_242_641_879_927.0,
            12.0 * (545_384_828_789.0 - 21_384_760_320.0 * PI * PI),
            -336.0 * 3_248_849_057.0,
            324_322_727_232.0,
        ],
    ) + PI * linear(-70_100_287_488.0 * eta, 155_222_065_152.0)
        + mixed * (2_117_894_131_584.0 - 1_121_999_510_016.0 * eta)
        + square(
            eta * (989_074_969_344.0 * eta - 1_503_796_650_048.0),
            1_503_796_650_048.0 - 1_854_896_972_544.0 * eta,
        );
    [1.0, 0.0, second, third, fourth, fifth, sixth * (1.0 / 60_085_960_704.0)]
}
