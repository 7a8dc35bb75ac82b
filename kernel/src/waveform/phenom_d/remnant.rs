//! The black hole that the merger leaves, and its ringing.

use num_traits::Float;

use super::AlignedBinary;
use super::series::horner;
use crate::math::chebyshev;

// The three tables come from fixtures/waveforms/fit_ringdown.py.
/// The 220 quasinormal mode's `Mf`, as a Chebyshev series in `1.5 √(1 − a) − 1.15`.
const FREQUENCY: [f64; 14] = [
    0.08082712721,
    -0.04373422176,
    0.01089575731,
    -0.00249477735,
    0.00052461389,
    -0.00010256167,
    2.04355e-05,
    -5.75871e-06,
    1.79832e-06,
    -3.4572e-07,
    -5.233e-08,
    9.575e-08,
    -4.136e-08,
    8.91e-09,
];
/// The same for its damping rate over 2π.
const DAMPING: [f64; 14] = [
    0.01181582594,
    0.00381201017,
    -0.00222873805,
    0.00078448032,
    -0.00024565931,
    5.62131e-05,
    -8.95919e-06,
    1.36252e-06,
    -6.6699e-07,
    5.3717e-07,
    -2.4982e-07,
    6.013e-08,
    -5.73e-09,
    -8e-09,
];
/// Knots of LALSuite's spline near the extremal spin: `a`, frequency, damping and their two slopes.
const RAPID: [[f64; 5]; 12] = [
    [0.98, 0.131371, 0.00614819, 0.589959, -0.115815],
    [0.982, 0.132592, 0.00590712, 0.632025, -0.12552],
    [0.984, 0.133904, 0.00564485, 0.681443, -0.137115],
    [0.986, 0.135325, 0.00535699, 0.741704, -0.151214],
    [0.988, 0.136881, 0.0050375, 0.817242, -0.169055],
    [0.99, 0.138607, 0.00467763, 0.912327, -0.191606],
    [0.992, 0.14056, 0.00426389, 1.051949, -0.224937],
    [0.994, 0.142833, 0.00377349, 1.218877, -0.264857],
    [0.996, 0.1456111, 0.0031618, 1.649193, -0.36877],
    [0.998, 0.1493707, 0.0023131, 1.990901, -0.450646],
    [0.999, 0.1521282, 0.0016762, 4.2949, -1.010901],
    [1.0, 0.1579619, 0.0002908, 6.6031, -1.572649],
];

/// The remnant's fundamental mode, in units of the binary's inverse total mass.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ringdown {
    pub frequency: f64,
    pub damping: f64,
}

impl Ringdown {
    /// For a remnant of `binary` whose spin is `final_spin`, in [-1, 1].
    ///
    /// Above a spin of -0.98 both numbers are within a relative 1e-5 of LALSuite's, whose own data are
    /// rounded to 4e-6.
    #[inline]
    pub fn new(binary: &AlignedBinary, final_spin: f64) -> Self {
        let [frequency, damping] = if final_spin <= RAPID[0][0] {
            let argument = 1.5 * (1.0 - final_spin).sqrt() - 1.15;
            [chebyshev::series(argument, &FREQUENCY), chebyshev::series(argument, &DAMPING)]
        } else {
            let above = RAPID.partition_point(|knot| knot[0] < final_spin).clamp(1, RAPID.len() - 1);
            let (left, right) = (RAPID[above - 1], RAPID[above]);
            let width = right[0] - left[0];
            let t = (final_spin - left[0]) / width;
            [1, 2].map(|k| {
                let rise = right[k] - left[k];
                let bend = (1.0 - t) * (width * left[k + 2] - rise) - t * (width * right[k + 2] - rise);
                left[k] + t * (rise + (1.0 - t) * bend)
            })
        };
        let per_final_mass = (1.0 - radiated_energy(binary)).recip();
        Self { frequency: frequency * per_final_mass, damping: damping * per_final_mass }
    }
}

/// The remnant's spin along the orbital angular momentum (Husa et al. 2016, arXiv:1508.07250, eq. 3.6).
#[inline]
pub(crate) fn aligned_final_spin(binary: &AlignedBinary) -> f64 {
    /// Row `j`, column `k` multiplies `Sʲηᵏ⁺¹`.
    const FIT: [[f64; 4]; 5] = [
        [3.4641016151377544, -4.399247300629289, 9.397292189321194, -13.180949901606242],
        [-0.0850917821418767, -5.837029316602263, 0.0, 0.0],
        [0.1014665242971878, -2.0967746996832157, 0.0, 0.0],
        [-1.3546806617824356, 4.108962025369336, 0.0, 0.0],
        [-0.8676969352555539, 2.064046835273906, 0.0, 0.0],
    ];
    let (eta, spin) = (binary.eta, binary.total_spin());
    spin + eta * horner(spin, FIT.map(|row| horner(eta, row)))
}

/// The fraction of the total mass that is radiated (Husa et al. 2016, eqs. 3.7 and 3.8).
#[inline]
fn radiated_energy(binary: &AlignedBinary) -> f64 {
    const WITHOUT_SPIN: [f64; 4] =
        [0.055974469826360077, 0.5809510763115132, -0.9606726679372312, 3.352411249771192];
    const NUMERATOR: [f64; 3] = [-0.0030302335878845507, -2.0066110851351073, 7.7050567802399215];
    const DENOMINATOR: [f64; 3] = [-0.6714403054720589, -1.4756929437702908, 7.304676214885011];
    let eta = binary.eta;
    let spin = binary.total_spin() / (1.0 - 2.0 * eta);
    eta * horner(eta, WITHOUT_SPIN) * (1.0 + spin * horner(eta, NUMERATOR))
        / (1.0 + spin * horner(eta, DENOMINATOR))
}
