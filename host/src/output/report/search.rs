//! A search's report: the candidates against the background, the time that was covered, and each target's reach.

use super::page::{Figure, Html, Page, with_error};
use super::plot::{Axis, GREY, Point, colour, svg};
use super::scan::{provenance, shortened, tail_figure};
use crate::data::{Doubt, NOTABLE};
use crate::output::report_files::SEARCH_FIGURES;
use crate::output::search_text::{CAVEAT, duration};
use crate::search::{Results, Use};

/// The rows of the ranked table.
const RANKED: usize = 50;
/// The figure of the time has so many columns.
const COLUMNS: usize = 380;

/// The name and the contents of each file of the report.
pub(crate) fn of_search(results: &Results) -> Vec<(String, String)> {
    let mut page = Page::new(&match &results.targets[..] {
        [only] => format!("Does this strain hold another image of {}?", only.target.listed.name),
        all => format!("Does this strain hold other images of these {} events?", all.len()),
    });
    let is_sound = results.failed.is_empty()
        && results.candidates.first().is_none_or(|best| best.is_reliable() != Some(false));
    page.verdict(&results.verdict(), CAVEAT, is_sound);
    let failed = results.failed.iter().map(|(name, cause)| format!("{name} was left out: {cause}"));
    page.warnings(&Vec::from_iter(failed.chain(results.warnings.iter().cloned()).take(2 * RANKED)));
    candidates(&mut page, results);
    page.heading("Background and time");
    page.paragraph(&results.time_in_words());
    page.figures(tail(results).into_iter().chain(time(results)));
    reach(&mut page, results);

    page.heading("Settings");
    let (made, settings) = (&results.provenance, results.settings);
    let rows = [
        ("lensfold version", made.version.clone()),
        ("Seed", made.seed.to_string()),
        ("Instruction set", made.instruction_set.clone()),
        ("Threshold", settings.threshold.to_string()),
        ("Most time slides", settings.slides.to_string()),
        ("Injections of each target in 512 s", settings.injections.to_string()),
        ("Most candidates converged", settings.converge.to_string()),
    ];
    page.table(&["Setting", "Value"], rows.map(|(name, value)| vec![name.into(), value.into()]));
    provenance(&mut page, made);
    page.into_files()
}

fn candidates(page: &mut Page, results: &Results) {
    page.heading("The best candidates");
    page.paragraph(
        "B is the evidence for an image of the target over Gaussian noise. One without an error is the filter's, which is \
         good to about 1 for a faint image and often low for a loud one. \
         The ranking allows for glitches, and with a population for the delay and the magnification. FAR is how often noise ranks as \
         high for this target, and FAP the probability that it does so in this search. A magnification μ above 1 means that the \
         candidate is fainter than its target; hanabi uses the reciprocal. candidates.csv has them all.",
    );
    let plain = |value: f64| Html::from(format!("{value:.1}").replace('-', "−"));
    let rows = (1..).zip(results.candidates.iter().take(RANKED)).map(|(rank, each): (usize, _)| {
        let converged = each.converged.as_ref();
        let mut row: Vec<Html> = vec![
            rank.to_string().into(),
            results.name_of(each).into(),
            format!("{:.3}", each.found.time).into(),
        ];
        row.push(converged.map_or(plain(each.ln_bayes_factor()), |it| {
            with_error(it.ln_bayes_factor.value, it.ln_bayes_factor.error)
        }));
        row.push(plain(each.found.ranking));
        row.extend(Results::false_alarm_texts(each).map(Html::from));
        let evidences = [converged.map(|it| it.ln_ratio), converged.and_then(|it| it.ln_odds)];
        row.extend(
            evidences[..1 + usize::from(results.has_population)]
                .iter()
                .map(|own| own.map_or("".into(), |it| with_error(it.value, it.error))),
        );
        let rest = [
            format!("{:.2}", each.relative_magnification()),
            each.delta_n().to_string(),
            results.detectors_of(each),
            Doubt::labels(&each.doubts).join("; "),
        ];
        row.into_iter().chain(rest.map(Html::from)).collect()
    });
    let header = [
        "",
        "Target",
        "GPS time",
        "ln B",
        "Ranking",
        "FAR [1/year]",
        "FAP, target",
        "FAP, all",
        "ln C",
        "ln O",
        "μ",
        "Δn",
        "Detectors",
        "Warning",
    ];
    page.table(
        &Vec::from_iter(header.into_iter().filter(|&title| title != "ln O" || results.has_population)),
        rows,
    );
    let doubts =
        || results.candidates.iter().filter(|each| each.name.is_some()).flat_map(|each| &each.doubts);
    if doubts().next().is_some() {
        page.listing(
            &format!("Their warnings ({})", doubts().count()),
            &shortened(doubts().map(|doubt| format!("{}.", doubt.message))),
        );
    }
}

/// The number of triggers above each ranking statistic: in the data, and as the slides expect.
fn tail(results: &Results) -> Option<Figure> {
    let found = results.candidates.iter().filter(|each| each.found.detectors.len() > 1);
    let observed =
        Vec::from_iter(found.zip(1..).map(|(each, count)| [each.found.ranking, f64::from(count).log10()]));
    let expected: Vec<Point> =
        results.background.curve().map(|(ranking, count)| [ranking, count.expected.log10()]).collect();
    let corner = [expected.last()?[0], expected.first()?[1].min(-1.0) - 0.3];
    let svg = tail_figure(
        [("these data", &observed), ("expected from noise", &expected)],
        corner,
        ["ranking statistic", "triggers at or above"],
    );
    let caption = "The triggers of all the targets that reach each ranking statistic with two or more detectors, beside the mean of the \
                   time slides. The notable candidates have left the slides.";
    Some(Figure { name: SEARCH_FIGURES[0].into(), svg, caption: caption.into() })
}

/// The share of each moment that each detector was searched in.
fn time(results: &Results) -> Option<Figure> {
    let (spans, count) = (&results.coverage.0, results.detectors.len());
    let (start, seconds) = (spans.first()?.times[0], results.coverage.seconds());
    let (unit, name) = if seconds > 172_800.0 { (86_400.0, "days") } else { (3600.0, "hours") };
    let mut shares = vec![[0.0; COLUMNS]; count];
    for span in spans {
        let [from, to] = span.times.map(|time| (time - start) / seconds * COLUMNS as f64);
        for (detector, column) in span
            .searched()
            .flat_map(|it| (from as usize..COLUMNS.min(to as usize + 1)).map(move |column| (it, column)))
        {
            shares[detector][column] += to.min(column as f64 + 1.0) - from.max(column as f64);
        }
    }
    let ticks = (0..)
        .zip(&results.detectors)
        .map(|(row, &name)| (count as f64 - f64::from(row) - 0.5, name.to_owned()))
        .collect();
    let height = 48.0 + 36.0 * count as f64;
    let svg = svg(height, &[], |canvas| {
        let across = Axis::new(format!("{name} from GPS {start:.0}"), [0.0, seconds / unit], 8);
        let panel = canvas.panel(
            [66.0, 6.0],
            [380.0, height - 48.0],
            across,
            Axis { ticks, ..Axis::bare([0.0, count as f64]) },
        );
        for (detector, shares) in shares.iter().enumerate() {
            let (bottom, mut first) = ((count - detector) as f64 - 0.9, 0);
            panel.cell([0.0, bottom], [seconds / unit, bottom + 0.02], GREY);
            for alike in shares.chunk_by(|a, b| (20.0 * a).ceil() == (20.0 * b).ceil()) {
                let [left, right] = [first, first + alike.len()]
                    .map(|column| column as f64 / COLUMNS as f64 * seconds / unit);
                if alike[0] > 1e-9 {
                    panel.cell(
                        [left, bottom],
                        [right, bottom + 0.04 * (20.0 * alike[0].min(1.0)).ceil()],
                        colour(detector),
                    );
                }
                first += alike.len();
            }
        }
        panel.finish();
    });
    let lost = (0..count).map(|place| {
        let searched = results.coverage.by_use(Some(place)).get(&Use::Searched).copied().unwrap_or(0.0);
        format!(
            "{}: {}, with {} glitches taken out",
            results.detectors[place],
            duration(searched),
            results.glitches[place]
        )
    });
    let caption = format!(
        "The share of the time that was searched in each detector. {}. segments.csv says why the rest was not.",
        Vec::from_iter(lost).join("; ")
    );
    Some(Figure { name: SEARCH_FIGURES[1].into(), svg, caption })
}

fn reach(page: &mut Page, results: &Results) {
    page.heading("What would have been seen");
    page.paragraph(&format!(
        "Images of each target were added to the data and sought. One is seen if its false-alarm probability is under {NOTABLE}. The \
         table has the optimal SNR at which half are, and the share of all the time in which an image of each magnification μ would have been."
    ));
    let known = results.targets.iter().map(|own| &own.reach.by_magnification).find(|own| !own.is_empty());
    let titles = Vec::from_iter(
        known.into_iter().flatten().map(|each| format!("μ = {}", each.relative_magnification)),
    );
    let rows = results.targets.iter().take(40 * RANKED).map(|own| {
        let injected: u64 = own.reach.injections.iter().map(|each| each.injected).sum();
        let first = [
            own.target.listed.name.clone(),
            injected.to_string(),
            own.reach.optimal_snr.map_or(String::new(), |snr| format!("{snr:.1}")),
        ];
        first
            .into_iter()
            .chain(
                own.reach.by_magnification.iter().map(|each| format!("{:.0}%", 100.0 * each.share_of_time)),
            )
            .map(Html::from)
            .collect()
    });
    page.table(
        &Vec::from_iter(["Target", "Injections", "SNR"].into_iter().chain(titles.iter().map(String::as_str))),
        rows,
    );
}
