//! The report's section on the odds of lensing.

use super::page::{Html, Page, with_error};
use crate::data::{Analysis, Summary};
use crate::output::odds_text::two_figures;

/// Nothing, if there are no odds.
pub(super) fn section(page: &mut Page, analysis: &Analysis, summary: &Summary) {
    let (Some(odds), Some(population)) = (&summary.odds, &analysis.population) else { return };
    let members = population.members();
    page.heading("The odds of lensing");
    page.paragraph(&format!(
        "The odds O say how much likelier one lensed merger is than unrelated ones, once it is counted how rare lensing \
         is. They assume {} mergers per Gpc³ and year nearby, and that each lens is an {}. They are the Bayes factor B \
         times the prior odds. Within the observing times, {} are expected.",
        two_figures(members.iter().map(|own| own.merger_rate).sum::<f64>() / members.len() as f64),
        population.lens,
        odds.expectation()
    ));
    let rows = [
        ("ln O, the odds", summary.log_odds.zip(summary.log_odds_err)),
        (
            "ln B, the lensing Bayes factor",
            summary.log_lensing_bayes_factor.zip(summary.log_lensing_bayes_factor_err),
        ),
        ("ln of the prior odds", summary.log_prior_odds.zip(odds.log_prior_odds_err)),
    ];
    let row = |(name, found): (&str, Option<(f64, f64)>)| {
        found.map(|(value, error)| vec![name.into(), with_error(value, error)])
    };
    page.table(&["Quantity", "Value"], rows.into_iter().filter_map(row));
    if let Some(factors) = odds.factors {
        page.paragraph(&format!(
            "{} The table gives the log of how much likelier each is among detected lensed images than among unrelated \
             events. Each is taken by itself and is rough, so they do not sum to ln B.",
            factors.sentences()
        ));
        let row =
            |(name, value): (&str, f64)| vec![name.into(), format!("{value:+.1}").replace('-', "−").into()];
        page.table(&["What is seen", "Log factor"], factors.named().map(row));
    }
    let rows = odds.lens_rows(summary);
    if !rows.is_empty() {
        page.heading("The source and the lens");
        page.paragraph(
            "If the events are lensed. Medians with 90% intervals; lens_posterior.csv has the samples.",
        );
        page.table(
            &["Quantity", "Value"],
            rows.iter().map(|(title, found)| vec![title.into(), Html::interval(found)]),
        );
    }
}
