//! Where the inspiral hands over to the merger, and the angles there.
//!
//! LALSuite samples its solution evenly in time, hands over just before the last sample, and reads the angles from
//! natural cubic splines through the samples. The merger's angles extrapolate the curvature of those splines, which
//! near their end is not that of the solution. So we rebuild the splines around the handover.

use core::f64::consts::TAU;

use num_traits::Float;

use super::inspiral::Inspiral;

/// How many samples are taken on either side. The sway of a sample falls nearly fourfold with each one between.
const REACH: usize = 7;
/// Before the last [`FINE_STRETCH`] coarse intervals, LALSuite keeps one sample in this many.
const COARSE_FACTOR: i64 = 10;
const FINE_STRETCH: i64 = 8;

/// The fraction of [`Handover::frequency`] at which the merger's angles begin.
pub(super) const TRANSITION: f64 = 0.98;

/// How LALSuite samples the inspiral. Frequencies are `Mf`, and times are in units of the total mass.
pub(super) struct Sampling {
    pub reference: f64,
    /// The time between the samples, which are counted from the reference frequency.
    pub interval: f64,
    /// The time at which the integration ends.
    pub end: f64,
    /// How far below the last sample the handover lies.
    pub margin: f64,
    /// A handover above this is not trusted.
    pub ceiling: f64,
    /// The handover that then takes its place.
    pub substitute: f64,
}

/// The end of the inspiral.
pub(super) struct Handover {
    /// As `Mf`.
    pub frequency: f64,
    /// In radians, by the fraction of that frequency.
    pub alpha: Spline,
    pub cos_beta: Spline,
}

impl Handover {
    /// `None` if the inspiral has too few samples.
    pub fn new(inspiral: &Inspiral, sampling: &Sampling) -> Option<Self> {
        let Sampling { reference, interval, .. } = *sampling;
        let x_of = |sample: i64| inspiral.frequency_at(sample as f64 * interval);
        let last = (sampling.end / interval) as i64;
        let highest = reference * x_of(last)?.exp();
        let frequency = highest - sampling.margin.min(0.1 * highest);
        let frequency = if frequency > sampling.ceiling { sampling.substitute } else { frequency };

        // Joining its two halves, LALSuite loses the coarse sample before the reference frequency.
        let stretch = last / COARSE_FACTOR - FINE_STRETCH;
        let first_fine = COARSE_FACTOR * (stretch - i64::from(stretch < 0));
        let is_kept = |&k: &i64| k >= first_fine || (k % COARSE_FACTOR == 0 && k != -COARSE_FACTOR);
        let middle = (inspiral.time_at((TRANSITION * frequency / reference).ln())? / interval).floor() as i64;
        let first = (i64::MIN..=middle).rev().filter(is_kept).nth(REACH - 1)?;

        let (mut alpha, mut cos_beta) = (Spline::default(), Spline::default());
        for x in (first..=last).filter(is_kept).take(2 * REACH).filter_map(x_of) {
            let ([angle, cosine, _], fraction) = (inspiral.angles(x), reference * x.exp() / frequency);
            let turns = alpha.0.last().map_or(0.0, |before| ((before.value - angle) / TAU).round());
            alpha.0.push(Knot { position: fraction, value: angle + TAU * turns, curvature: 0.0 }).ok()?;
            cos_beta.0.push(Knot { position: fraction, value: cosine, curvature: 0.0 }).ok()?;
        }
        Some(Self { frequency, alpha: alpha.bent()?, cos_beta: cos_beta.bent()? })
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Knot {
    position: f64,
    value: f64,
    /// The second derivative.
    curvature: f64,
}

/// A cubic spline with no curvature at its ends.
#[derive(Default)]
pub(super) struct Spline(heapless::Vec<Knot, { 2 * REACH }>);

impl Spline {
    /// With the curvatures that make its slope continuous, if it has three knots or more.
    fn bent(mut self) -> Option<Self> {
        let (knots, mut couplings) = (&mut self.0, [0.0; 2 * REACH]);
        let inner = 1..knots.len().checked_sub(1).filter(|&last| last > 1)?;
        for k in inner.clone() {
            let [before, here, after] = [knots[k - 1], knots[k], knots[k + 1]];
            let (left, right) = (here.position - before.position, after.position - here.position);
            let kink = (after.value - here.value) / right - (here.value - before.value) / left;
            let pivot = 2.0 * (left + right) - left * couplings[k - 1];
            (couplings[k], knots[k].curvature) =
                (right / pivot, (6.0 * kink - left * before.curvature) / pivot);
        }
        for k in inner.rev() {
            knots[k].curvature -= couplings[k] * knots[k + 1].curvature;
        }
        Some(self)
    }

    /// The value and the slope.
    pub fn at(&self, position: f64) -> [f64; 2] {
        let index = self.0.partition_point(|knot| knot.position <= position).clamp(1, self.0.len() - 1);
        let (left, right) = (self.0[index - 1], self.0[index]);
        let (width, offset) = (right.position - left.position, position - left.position);
        let slope =
            (right.value - left.value) / width - width * (2.0 * left.curvature + right.curvature) / 6.0;
        let (square, cube) = (0.5 * left.curvature, (right.curvature - left.curvature) / (6.0 * width));
        [
            left.value + offset * (slope + offset * (square + offset * cube)),
            slope + offset * (2.0 * square + 3.0 * offset * cube),
        ]
    }
}
