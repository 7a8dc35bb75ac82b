//! Independent runs of one integral, and the errors that their scatter shows.
//!
//! The walkers of one run share ancestors. So they can all carry the same mistake, such as a wrong weight for a
//! mode that they seldom enter or leave, and their own scatter cannot show it. The scatter between runs does. The runs
//! of one batch still share their starting samples, and the scatter between batches shows what that costs.

use lensfold_kernel::Source;
use serde::{Deserialize, Serialize};

use crate::data::{DERIVED, LnEvidence, MAIN, Samples};

/// The parameters that a result summarises, and the last image's magnification.
const WATCHED: usize = MAIN.len() + DERIVED.len() + 1;
/// Resampling puts the copies of a walker side by side, so this many neighbours count as one family.
const FAMILY: usize = 8;

fn watched(sample: &[Source]) -> [f64; WATCHED] {
    let (first, last) = (&sample[0], &sample[sample.len() - 1]);
    let sampled = MAIN.iter().map(|parameter| parameter.of(first).unwrap_or_default());
    let magnification = (last.binary.luminosity_distance / first.binary.luminosity_distance).powi(2);
    let mut values = sampled.chain(DERIVED.iter().map(|(_, value)| value(first)));
    std::array::from_fn(|_| values.next().unwrap_or(magnification))
}

/// One parameter's samples in one run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Moments {
    mean: f64,
    variance: f64,
    /// From the scatter between families of walkers, each over all of its rounds.
    variance_of_mean: f64,
}

/// What is kept of one run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Replica {
    /// With the error that its own walkers show.
    pub evidence: LnEvidence,
    pub well_mixed: bool,
    pub walkers: usize,
    /// From 0. Every batch but the first starts from the samples of those before it.
    pub batch: usize,
    /// The number of its samples.
    weight: f64,
    moments: [Moments; WATCHED],
}

impl Replica {
    /// The `samples` are whole rounds, each of which has one from each of the `walkers` in turn.
    pub fn new(evidence: LnEvidence, well_mixed: bool, samples: &Samples, walkers: usize) -> Self {
        let (values, weight): (Vec<_>, _) = (samples.iter().map(watched).collect(), samples.len() as f64);
        let moments = std::array::from_fn(|parameter| {
            let mean = values.iter().map(|sample| sample[parameter]).sum::<f64>() / weight;
            let (mut families, mut squares) = (vec![0.0; walkers.div_ceil(FAMILY)], 0.0);
            for (index, offset) in values.iter().map(|sample| sample[parameter] - mean).enumerate() {
                families[index % walkers / FAMILY] += offset / weight;
                squares += offset * offset;
            }
            let (scatter, count) = (families.iter().map(|sum| sum * sum).sum::<f64>(), families.len() as f64);
            Moments { mean, variance: squares / weight, variance_of_mean: scatter * count / (count - 1.0) }
        });
        Self { evidence, well_mixed, walkers, batch: 0, weight, moments }
    }
}

/// The weighted mean of one number over the replicas, and three measures of that mean's variance.
struct Pooled {
    mean: f64,
    /// From the replicas' own errors.
    within: f64,
    /// From the scatter between the replicas, and from that between the batches; each with its degrees of freedom.
    between: [(f64, f64); 2],
}

impl Pooled {
    /// `number` gives a replica's value, and the variance that it claims for it.
    fn of(replicas: &[Replica], number: impl Fn(&Replica) -> (f64, f64)) -> Self {
        let total: f64 = replicas.iter().map(|replica| replica.weight).sum();
        let each = || replicas.iter().map(|replica| (replica.weight / total, number(replica)));
        let mean = each().map(|(share, (value, _))| share * value).sum::<f64>();
        let scatter = |together: fn(&Replica, &Replica) -> bool| {
            let term = |group: &[Replica]| {
                let offset: f64 =
                    group.iter().map(|replica| replica.weight * (number(replica).0 - mean)).sum();
                offset * offset / (total * group.iter().map(|replica| replica.weight).sum::<f64>())
            };
            let freedom = (replicas.chunk_by(together).count() as f64 - 1.0).max(1.0);
            (replicas.chunk_by(together).map(term).sum::<f64>() / freedom, freedom)
        };
        Self {
            mean,
            within: each().map(|(share, (_, variance))| share * share * variance).sum(),
            between: [scatter(|_, _| false), scatter(|a, b| a.batch == b.batch)],
        }
    }
}

/// The mean evidence of some replicas. Its error is the largest of what they claim and what their scatters show.
///
/// The evidences are averaged, and not their logs: a run that meets a small mode by luck gives it too much weight,
/// which makes up for the runs that do not.
pub(super) fn mean_evidence(replicas: &[Replica]) -> LnEvidence {
    let highest = replicas.iter().map(|replica| replica.evidence.value).fold(f64::MIN, f64::max);
    let linear = Pooled::of(replicas, |replica| ((replica.evidence.value - highest).exp(), 0.0));
    let logs = Pooled::of(replicas, |replica| (replica.evidence.value, replica.evidence.error.powi(2)));
    LnEvidence {
        value: highest + linear.mean.ln(),
        error: logs.between.iter().fold(logs.within, |most, &(variance, _)| most.max(variance)).sqrt(),
    }
}

/// How many independent samples would fix the posterior's mean as well as the replicas do, for the parameter that
/// they fix worst.
pub(super) fn effective_samples(replicas: &[Replica]) -> f64 {
    let of_parameter = |parameter: usize| {
        let moments = |replica: &Replica| replica.moments[parameter];
        let means =
            Pooled::of(replicas, |replica| (moments(replica).mean, moments(replica).variance_of_mean));
        let spread =
            |replica: &Replica| moments(replica).variance + (moments(replica).mean - means.mean).powi(2);
        let variance = Pooled::of(replicas, |replica| (spread(replica), 0.0)).mean;
        // Among so many parameters, a scatter with few degrees of freedom is high for one by luck. This takes out half.
        let between = means.between.map(|(scatter, freedom)| scatter / (1.0 + 2.0 / freedom));
        // A parameter that the priors fix varies only by rounding.
        (variance > 1e-20 * means.mean.powi(2))
            .then(|| variance / between.into_iter().fold(means.within, f64::max))
    };
    let samples = replicas.iter().map(|replica| replica.weight).sum();
    // Later batches all keep a part of any mistake in the first, and no scatter shows that part. It is taken to be
    // as large as the part that shows.
    let inherited = Pooled::of(replicas, |replica| (f64::from(replica.batch > 0), 0.0)).mean;
    (0..WATCHED).filter_map(of_parameter).fold(samples, f64::min) / (1.0 + inherited)
}

/// The same for samples of a single run, from how far their means are from those of `others` by another method.
pub(super) fn effective_beside(samples: &Samples, others: &Samples) -> f64 {
    let [own, other] =
        [samples, others].map(|samples| Replica::new(LnEvidence::default(), true, samples, 2 * FAMILY));
    let each =
        own.moments.iter().zip(&other.moments).filter(|(own, _)| own.variance > 1e-20 * own.mean.powi(2));
    each.map(|(own, other)| own.variance / (own.mean - other.mean).powi(2))
        .fold(samples.distinct(), f64::min)
        .max(1.0)
}
