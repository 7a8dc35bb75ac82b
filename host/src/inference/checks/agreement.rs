//! Whether each detector by itself agrees with the signal that fits them all.
//!
//! A glitch on the merger can be too faint for any tile, and the fit takes up a part of it. What it leaves in each detector
//! then looks like an error in that signal's amplitude or phase. Those are few numbers, so the test is more sensitive.

use num_complex::Complex64;

use super::noise::Examined;
use crate::data::{Cause, Doubt, Image};

/// The error may be a polynomial of this many terms, in the share of the signal's squared SNR below each frequency.
const TERMS: usize = 4;
/// Noise gives χ² with twice as many degrees of freedom, which is above this once in 2,000 times.
const CHANCE: f64 = 27.9;
/// Calibration and the waveform model may leave this share of a signal's squared SNR.
const UNMATCHED: f64 = 0.01;

/// The squared SNR of what is `left` in a detector, along those errors of its `signal`; and the signal's own.
fn disagreement(left: &Examined, signal: &[Complex64], turn: impl Fn(usize) -> Complex64) -> [f64; 2] {
    let white = &left.white;
    let scale = (4.0 / white.band.duration()).sqrt();
    let signal =
        Vec::from_iter((0..).zip(signal).map(|(place, it)| it * turn(place) * (scale * white.gains[place])));
    let total: f64 = signal.iter().map(Complex64::norm_sqr).sum();
    let (mut sums, mut below) = ([Complex64::ZERO; TERMS], 0.0);
    for (signal, value) in signal.iter().zip(&white.values) {
        let x = (2.0 * below + signal.norm_sqr()) / total - 1.0;
        let product = Complex64::new(value.re.into(), value.im.into()) * signal.conj();
        // Legendre's polynomials are orthogonal in that share.
        let terms = [1.0, x, 1.5 * x * x - 0.5, (2.5 * x * x - 1.5) * x];
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += product * term);
        below += signal.norm_sqr();
    }
    let squares = (0..).zip(sums).map(|(order, sum)| 2.0 * f64::from(2 * order + 1) * sum.norm_sqr());
    [squares.sum::<f64>() / (total * white.variance), total]
}

/// A doubt of the detector that agrees least with its part of the best fit, if that is more than chance.
pub(super) fn doubt(image: &Image, left: &[Examined], signals: &[Vec<Complex64>]) -> Option<Doubt> {
    let each = (0..).zip(left.iter().zip(signals)).map(|(place, (left, signal)): (usize, _)| {
        // Whitened data count from the start of the first detector's segment.
        let delay = image.detectors[place].start - image.detectors[0].start;
        let turn = |bin: usize| Complex64::cis(-std::f64::consts::TAU * left.white.frequency(bin) * delay);
        let [excess, power] = disagreement(left, signal, turn);
        (place, excess, excess - UNMATCHED * power)
    });
    let (place, excess, _) =
        each.filter(|it| it.2 > CHANCE && left.len() > 1).max_by(|a, b| a.2.total_cmp(&b.2))?;
    let message = format!(
        "its data disagree with the signal that fits all the detectors, by χ² = {excess:.0} for {} degrees of freedom. A \
         faint glitch may lie on the merger, here or in another detector; compare with runs that leave one out",
        2 * TERMS
    );
    Some(
        Doubt::grave(Cause::DetectorsDisagree, message)
            .about_detector(&image.name, &image.detectors[place].name),
    )
}
