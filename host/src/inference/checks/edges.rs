//! Posteriors that the priors cut off: those piled against an edge, and imported ones that lie beyond it.

use std::fmt::{self, Display, Formatter};

use lensfold_kernel::prior::{Parameter, Prior, Priors};

use crate::data::{Analysis, BoundedMass, Cause, Doubt, ImportedPosterior, Remedy, Samples, quantiles};

/// The share of a posterior's 90% range that counts as near an edge.
const NEAR_EDGE: f64 = 0.1;
/// The share of the samples there that counts as piled, and as cut off. A normal distribution has them when an edge
/// takes a tenth of it, and a quarter.
const PILED: f64 = 0.06;
const CUT_OFF: f64 = 0.1;
/// Of the samples next to a cut that takes a tenth of a normal distribution, the share in the nearer half of their span.
const NEARER_HALF: f64 = 0.45;
/// An edge cuts a posterior off if this share lies beyond it. That moves a log evidence by 0.3.
pub(in crate::inference) const BEYOND: f64 = 0.25;
/// The parameters whose default bounds widen.
pub(in crate::inference) const SCALES: [Parameter; 4] = [
    Parameter::ChirpMass,
    Parameter::MassRatio,
    Parameter::LuminosityDistance,
    Parameter::RelativeMagnification,
];
/// No bound is lowered beyond this.
const SMALLEST: f64 = 1e-6;
/// A signal that is further than this from its trigger, in seconds, may be another event. It is not followed.
pub(super) const FURTHEST: f64 = 1.0;

/// An edge of the priors that a posterior is piled against. It is shown as `chirp_mass = 10`.
pub(in crate::inference) struct Edge {
    name: &'static str,
    pub bound: f64,
    /// Whether the samples crowd there as if it cut the posterior off.
    pub is_steep: bool,
}

impl Display for Edge {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        write!(formatter, "{} = {}", self.name, self.bound)
    }
}

impl Edge {
    /// Its parameter and its end of the prior, if nobody chose it for these events.
    pub fn guessed(&self, analysis: &Analysis) -> Option<(Parameter, usize)> {
        let parameter = Parameter::named(self.name)?;
        let end = usize::from(self.bound == analysis.priors[parameter].maximum());
        analysis.is_guess(parameter, end).then_some((parameter, end))
    }
}

/// A bound that holds a `value` with room to spare, at the lower or the upper `end` of a parameter's prior.
pub(in crate::inference) fn roomy(parameter: Parameter, end: usize, value: f64) -> f64 {
    let (domain, is_time) =
        (parameter.domain().0, matches!(parameter, Parameter::GeocentTime | Parameter::DeltaT));
    let factor = match parameter {
        _ if is_time || end == 1 => 2.0,
        Parameter::ChirpMass => 0.7,
        Parameter::LuminosityDistance => 0.2,
        _ => 0.5,
    };
    let rounded: f64 = format!("{:.1e}", factor * value).parse().unwrap_or(value);
    rounded.clamp(if is_time { *domain.start() } else { domain.start().max(SMALLEST) }, *domain.end())
}

/// The advice to move one `end` of a prior `to` a wider bound.
pub(in crate::inference) fn widening(priors: &Priors, parameter: Parameter, end: usize, to: f64) -> String {
    let mut bounds = priors[parameter].bounds();
    bounds[end] = to;
    let is_lighter = (parameter, end) == (Parameter::ChirpMass, 0);
    let longer = if is_lighter { ", and a duration that holds so light a signal" } else { "" };
    format!("set `{} = {bounds:?}` under [prior]{longer}", parameter.name())
}

/// The edges of the priors that a posterior is piled against. The lensing parameters are those of its last image.
pub(in crate::inference) fn piled_edges(priors: &Priors, samples: &Samples) -> Vec<Edge> {
    let lensing = samples.lensing(samples.images() - 1);
    let mut edges = Vec::new();
    for parameter in Parameter::ALL {
        let (prior, domain) = (priors[parameter], parameter.domain().0);
        let whole_circle =
            parameter.period().is_some_and(|period| prior.maximum() - prior.minimum() > 0.99 * period);
        let values: Vec<f64> = match parameter {
            _ if prior.is_fixed() || whole_circle => continue,
            Parameter::RelativeMagnification | Parameter::DeltaT if samples.images() == 1 => continue,
            Parameter::RelativeMagnification => {
                lensing.clone().map(|lensing| lensing.relative_magnification).collect()
            }
            Parameter::DeltaT => lensing.clone().map(|lensing| lensing.delay_offset).collect(),
            _ => samples.image(0).filter_map(|source| parameter.of(source)).collect(),
        };
        // Nothing lies beyond an equal mass, a pole, or a spin of 0 or 1.
        let is_spin = matches!(parameter, Parameter::A1 | Parameter::A2);
        let chosen =
            |bound: &f64| bound != domain.start() && bound != domain.end() && !(is_spin && *bound > 0.98);
        let piled =
            prior.bounds().into_iter().filter(chosen).filter(|&bound| is_piled(&values, bound, Some(&prior)));
        edges.extend(piled.map(|bound| Edge {
            name: parameter.name(),
            bound,
            is_steep: share_near(&values, bound).0 > CUT_OFF,
        }));
    }
    for (mass, bounds) in BoundedMass::confined(priors) {
        let masses: Vec<f64> = samples.image(0).map(|source| mass.of(&source.binary)).collect();
        let piled = bounds.into_iter().filter(|&bound| bound > 0.0 && is_piled(&masses, bound, None));
        edges.extend(piled.map(|bound| Edge { name: mass.name(), bound, is_steep: false }));
    }
    edges
}

/// The share of some `values` that lie near a `bound`, and how near that is.
fn share_near(values: &[f64], bound: f64) -> (f64, f64) {
    let [low, high] = quantiles(values.iter().copied(), [0.05, 0.95]);
    let reach = NEAR_EDGE * (high - low);
    (
        values.iter().filter(|&value| (value - bound).abs() <= reach).count() as f64 / values.len() as f64,
        reach,
    )
}

/// Whether many `values` lie near a `bound`, and more than the `prior` alone would put there.
pub(in crate::inference) fn is_piled(values: &[f64], bound: f64, prior: Option<&Prior>) -> bool {
    let (share, reach) = share_near(values, bound);
    share > PILED
        && share > 2.0 * prior.map_or(0.0, |prior| prior.cdf(bound + reach) - prior.cdf(bound - reach))
}

/// Whether some `values` stop short at their lowest or their highest, their `end`, as if a prior had cut them off.
///
/// A narrow mode at one end of a wide range is piled there too, but thins out. At a cut the density is nearly even, so
/// about half of the values that are nearest to the end lie in the nearer half of their span.
pub(in crate::inference) fn stop_short(values: &[f64], end: f64) -> bool {
    if !is_piled(values, end, None) {
        return false;
    }
    let mut gaps: Vec<f64> = values.iter().map(|value| (value - end).abs()).collect();
    gaps.sort_unstable_by(f64::total_cmp);
    gaps.dedup();
    let count = (PILED * gaps.len() as f64) as usize;
    let nearer = gaps.partition_point(|&gap| gap < 0.5 * gaps[count]);
    // The count is binomial, and only one that is three deviations too low shows a tail.
    nearer as f64 >= NEARER_HALF * count as f64 - 1.5 * (count as f64).sqrt()
}

/// The parameter in which most of an imported posterior lies outside the priors.
pub(in crate::inference) struct Overhang {
    name: &'static str,
    /// The prior's bounds, and the range that holds 98% of the samples.
    bounds: [f64; 2],
    range: [f64; 2],
    share: f64,
}

impl Display for Overhang {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        let Self { name, bounds: [low, high], range: [from, to], share } = self;
        let percent = 100.0 * share;
        write!(
            formatter,
            "{percent:.0}% of its posterior lies outside the prior of {name}, {low} to {high}: the samples span {from:.3} to {to:.3}"
        )
    }
}

impl Overhang {
    /// `None` if all of it lies within. The time of arrival counts only for an event that `has_strain`.
    pub fn of(posterior: &ImportedPosterior, priors: &Priors, has_strain: bool) -> Option<Self> {
        let counts = |parameter: &&Parameter| {
            let is_spin =
                matches!(parameter, Parameter::A1 | Parameter::A2 | Parameter::Tilt1 | Parameter::Tilt2);
            !(posterior.missing.contains(parameter)
                || priors[**parameter].is_fixed()
                || is_spin && posterior.aligned_spins)
                && (has_strain || **parameter != Parameter::GeocentTime)
        };
        let sampled = Parameter::SOURCE.iter().filter(counts).map(|&parameter| {
            let low = priors[parameter].minimum();
            let wrapped =
                |value: f64| parameter.period().map_or(value, |turn| low + (value - low).rem_euclid(turn));
            let values = posterior.samples.iter().filter_map(|source| parameter.of(source)).map(wrapped);
            (parameter.name(), priors[parameter].bounds(), values.collect())
        });
        let masses = BoundedMass::confined(priors).map(|(mass, bounds)| {
            (mass.name(), bounds, posterior.samples.iter().map(|source| mass.of(&source.binary)).collect())
        });
        let each = sampled.chain(masses).filter_map(|(name, [low, high], values): (_, _, Vec<f64>)| {
            let share = values.iter().filter(|value| !(low..=high).contains(*value)).count() as f64
                / values.len() as f64;
            (share > 0.0).then(|| Self {
                name,
                bounds: [low, high],
                range: quantiles(values.into_iter(), [0.01, 0.99]),
                share,
            })
        });
        each.max_by(|a, b| a.share.total_cmp(&b.share))
    }

    /// The parameter, the end that most of the samples have crossed, and a bound that would hold them.
    fn crossing(&self) -> Option<(Parameter, usize, f64)> {
        let end = usize::from(self.range[1] - self.bounds[1] > self.bounds[0] - self.range[0]);
        let parameter = Parameter::named(self.name)?;
        Some((parameter, end, roomy(parameter, end, self.range[end])))
    }

    /// What it is, and the line that would hold it.
    pub fn with_advice(&self, priors: &Priors) -> String {
        let crossing =
            self.crossing().filter(|(it, ..)| SCALES.contains(it) || *it == Parameter::GeocentTime);
        let advice = crossing.map(|(parameter, end, to)| widening(priors, parameter, end, to));
        format!("{self}; {}", advice.unwrap_or("widen that prior".into()))
    }

    fn cut(&self, analysis: &Analysis) -> Option<(Parameter, usize, f64)> {
        self.crossing()
            .filter(|&(parameter, end, _)| self.share > BEYOND && analysis.is_guess(parameter, end))
    }

    /// The doubt, if a default bound cuts the posterior off.
    pub fn doubt(&self, analysis: &Analysis) -> Option<Doubt> {
        self.cut(analysis).map(|_| Doubt::grave(Cause::PriorEdge, self.with_advice(&analysis.priors)))
    }
}

/// What would make the priors hold the imported posterior of one of an analysis' images.
pub(crate) fn remedy_of_imported(analysis: &Analysis, image: usize) -> Option<Remedy> {
    let (posterior, has_strain) =
        (&analysis.images[image].posterior, !analysis.images[image].detectors.is_empty());
    let overhang = Overhang::of(posterior.as_ref()?, &analysis.priors, has_strain)?;
    match overhang.cut(analysis)? {
        (Parameter::GeocentTime, ..) => {
            let shift = 0.5 * (overhang.range[0] + overhang.range[1]);
            (shift.abs() <= FURTHEST).then_some(Remedy::Trigger { image, shift, rough: true })
        }
        (parameter, end, to) => {
            SCALES.contains(&parameter).then_some(Remedy::Bound { parameter: parameter as usize, end, to })
        }
    }
}
