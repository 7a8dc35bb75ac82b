//! What is doubtful in the odds.

use super::evidences::{Alone, Obstacle, Together};
use crate::data::{Cause, Deflectors, Doubt, Image, Population};

/// An event lies outside the population if less than this share of its posterior is within it.
const LEAST_SHARE_HELD: f64 = 0.01;
/// A catalogue's error above this rests on a handful of rows, and cannot be trusted itself.
const ROUGHEST: f64 = 0.45;

pub(super) fn before_sampling(image: &Image, population: &Population) -> Option<Doubt> {
    let doubt = if image.detectors.is_empty() {
        Doubt::remark(Cause::NoStrain, "it has no strain, so there are no odds")
    } else if !population.observing.contains(image.trigger_time.seconds()) {
        let message = "its trigger is outside `observing`, so the prior odds and the Bayes factor are those of another run";
        Doubt::remark(Cause::NotObserving, message)
    } else {
        return None;
    };
    Some(doubt.about(&image.name))
}

pub(super) fn of_event(found: &Alone) -> Vec<Doubt> {
    let Some(evidence) = found.evidence.filter(|_| found.share_held >= LEAST_SHARE_HELD) else {
        let message = "the population has no unlensed merger of its masses at its distance, so the odds say more of \
                       the population's limits than of lensing; widen `mmin`, `mmax` or `z_max`";
        return vec![Doubt::grave(Cause::OutsidePopulation, message)];
    };
    let faint = (evidence.value < 0.0).then(|| {
        let message = format!(
            "it is so faint that noise is likelier than an unrelated merger of the population (ln {:.1}). The odds take \
             it to be a merger all the same, and depend on the priors' bounds",
            evidence.value
        );
        Doubt::remark(Cause::FaintEvent, message)
    });
    faint.into_iter().chain(found.fault.clone()).collect()
}

pub(super) fn of_lens(found: &Together, lens: &Deflectors, target_error: f64) -> impl Iterator<Item = Doubt> {
    [bound(found, lens), few_lenses(found, target_error), found.fault.clone()].into_iter().flatten()
}

fn few_lenses(found: &Together, target_error: f64) -> Option<Doubt> {
    let error =
        found.of_catalogue.filter(|&error| !found.is_outside && error > target_error.min(ROUGHEST))?;
    let message = format!(
        "so few rows of the lens catalogue are like these images that they give ln O an error of {error:.2}; it takes at least \
         ten times as many to halve it"
    );
    Some(if error > ROUGHEST {
        Doubt::grave(Cause::FewLenses, message)
    } else {
        Doubt::remark(Cause::FewLenses, message)
    })
}

fn bound(found: &Together, lens: &Deflectors) -> Option<Doubt> {
    let forbids = |what: &str| format!("an {lens} forbids {what} of every sample of the joint posterior");
    let cause = match (found.evidence, found.obstacle) {
        (None, _) => {
            let message = format!(
                "no {lens} makes these images of a merger of the population, within the priors' bounds and with its \
                 other images missed. The odds are zero, and ln O is an upper bound that stands for that"
            );
            return Some(Doubt::remark(Cause::ForbiddenByLens, message));
        }
        _ if found.is_outside => {
            let message = "next to no row of the lens catalogue has these delays, magnifications and Morse phases at this distance, \
                           with its other images missed. So ln O is an upper bound: it is what three more rows would give that fit perfectly";
            return Some(Doubt::remark(Cause::OutsideCatalogue, message));
        }
        (_, None) => return None,
        (_, Some(Obstacle::MorsePhases)) => forbids("the Morse phases, in their order of arrival,"),
        (_, Some(Obstacle::Brightness)) => forbids("the relative magnification"),
    };
    Some(Doubt::remark(Cause::ForbiddenByLens, format!("{cause}. The odds come from its far tails")))
}

pub(super) fn nothing_expected() -> Doubt {
    let message = "no such lensed set is expected above the threshold within `observing`, so there are no prior odds \
                   and no Bayes factor";
    Doubt::remark(Cause::NotObserving, message)
}
