//! A scan's report: the ranked table, the background, the events and the settings.

use super::{microlensing, noise};
use lensfold_kernel::InstructionSet;

use super::page::{Figure, Html, Page, with_error};
use super::plot::{Axis, GREY, INK, Panel, Pen, Point, colour, svg};
use crate::data::{Doubt, Provenance, Result};
use crate::output::report_files::SCAN_FIGURES;
use crate::scan::{Background, Candidate, Counts, PairList, Results, Step};
use crate::strain::full_likelihood::signals;

/// The rows of the ranked table.
const RANKED: usize = 50;
/// The most pairs that a figure draws.
const DRAWN: usize = 1500;
/// The most lines of a listing. `scan.json` has the rest.
const LISTED: usize = 2000;
/// The most events whose data are drawn.
const PICTURED: usize = 100;
/// The lowest ln O that the background's figure shows.
const LOWEST_ODDS: f64 = -25.0;
const HEIGHT: f64 = 340.0;

/// The name and the contents of each file of the report.
pub(crate) fn of_scan(results: &Results) -> Result<Vec<(String, String)>> {
    let events = results.events.analysed.len();
    let mut page = Page::new(&format!("Are any of these {events} events images of one merger?"));
    let sound = results.best.first().is_none_or(|best| Doubt::allow_trust(&results.ranking.doubts(best)));
    let caveat = if results.has_odds() {
        "The odds O say how much likelier one lensed merger is than two unrelated ones, under the stated population. They \
         already count how rare lensing is, so the number of pairs needs no further allowance."
    } else {
        "The coherence ratio C is no Bayes factor: it leaves out selection effects, the population and how rare lensing \
         is, and among many unrelated pairs some score high. Judge a pair by its false-alarm probability in the catalogue."
    };
    let caveat = format!("{caveat} {}", results.expectation().unwrap_or_default());
    page.verdict(&results.verdict(), caveat.trim_end(), sound && results.events.failed.is_empty());
    page.warnings(&results.first_warnings());
    ranked(&mut page, results);
    sets(&mut page, results);
    if results.lens_tests.is_some() {
        page.heading("Lensing within an event");
        page.paragraph(
            "The events with the most evidence B for a lens within them, over none. events.csv has them all.",
        );
        let tested = results
            .ranked_events()
            .into_iter()
            .filter_map(|(it, test)| Some((it.listed.name.as_str(), test?.summary.as_ref()?)));
        microlensing::table(&mut page, tested.take(RANKED));
    }
    page.heading("Background and tiers");
    page.paragraph(&results.depth().unwrap_or("No background was made.".into()));
    page.figures(results.background.iter().map(|background| tail(results, background)).chain(tiers(results)));
    each_event(&mut page, results);
    doubtful_events(&mut page, results)?;
    settings(&mut page, results);
    Ok(page.into_files())
}

fn ranked(page: &mut Page, results: &Results) {
    let Counts { tested, kept, first_pass, converged, joint } = results.counts;
    let listed = if results.settings.list == PairList::All { "them all" } else { "all that tier 1 kept" };
    page.heading("The best pairs");
    page.paragraph(&format!(
        "Of {tested} pairs, tier 1 (the overlap of the posteriors) kept {kept} for tier 2. Of those, {first_pass} had the \
         first pass of the conditioned evidence, {converged} were converged, and {joint} went to tier 3 (the joint \
         analysis). pairs.csv has {listed}. FAP is the probability that one unrelated pair, or any in the catalogue, \
         scores as high. A magnification μ above 1 means that the second event is fainter; hanabi uses the reciprocal."
    ));
    let rows = (1..).zip(results.best.iter().take(RANKED)).map(|(rank, candidate): (usize, _)| {
        let (step, ln_ratio) = candidate.best();
        let later = candidate.coherence().map(|found| found.later_images[0]);
        let mut row: Vec<Html> = vec![rank.to_string().into()];
        row.extend(candidate.pair.names().map(Html::from));
        row.extend(candidate.ln_odds().map(|odds| with_error(odds.value, odds.error)));
        row.extend([
            with_error(ln_ratio.value, ln_ratio.error),
            format!("{}, {}", step.tier(), step.name()).into(),
        ]);
        row.extend(results.false_alarm_texts(candidate).map(Html::from));
        let lensing = later.map(|later| {
            [
                format!("{:.2}", later.relative_magnification),
                format!("{:.2}", later.delta_t / 86_400.0),
                format!("{}, {}", later.delta_n, later.image_types()),
            ]
        });
        row.extend(lensing.unwrap_or_default().map(|text| text.replace('-', "−").into()));
        row.push(Doubt::labels(&results.ranking.doubts(candidate)).join("; ").into());
        row
    });
    let mut header = vec![
        "",
        "First",
        "Second",
        "ln C",
        "Tier",
        "FAP, pair",
        "FAP, catalogue",
        "μ",
        "Delay [days]",
        "Δn",
        "Warning",
    ];
    if results.has_odds() {
        header.insert(3, "ln O");
    }
    page.table(&header, rows);
}

fn sets(page: &mut Page, results: &Results) {
    if results.sets.is_empty() {
        return;
    }
    page.heading("Triples and quadruples");
    page.paragraph(
        "Sets in which every pair has ln C above 0. The gain is a set's ln C less that of its best subset: below 0, one \
         of the events does not belong. Sets have no background of their own.",
    );
    let rows = results.sets.iter().map(|set| {
        let (ln_ratio, gain) = (set.coherence.ln_ratio, format!("{:.1}", set.gain).replace('-', "−"));
        let odds = set.coherence.ln_odds.map_or("".into(), |odds| with_error(odds.value, odds.error));
        let row = [
            results.names(set).join(", ").into(),
            with_error(ln_ratio.value, ln_ratio.error),
            gain.into(),
            Doubt::labels(&set.coherence.doubts).join("; ").into(),
        ];
        row.into_iter().chain(results.has_odds().then_some(odds)).collect()
    });
    page.table(&["Events", "ln C", "Gain", "Warning", "ln O"][..4 + usize::from(results.has_odds())], rows);
}

/// The number of pairs above each score: in the catalogue, and as the background expects.
fn tail(results: &Results, background: &Background) -> Figure {
    let cut = if results.has_odds() { LOWEST_ODDS } else { results.settings.cut.max(-10.0) };
    // A large catalogue's curve ends where its best pairs do.
    let is_whole = results.best.len() as u64 >= results.counts.kept;
    let cut = results.best.last().filter(|_| !is_whole).map_or(cut, |last| cut.max(last.score()));
    let found: Vec<f64> =
        results.best.iter().map(Candidate::score).take_while(|&value| value >= cut).collect();
    let observed: Vec<Point> =
        found.iter().zip(1..).map(|(&value, count)| [value, f64::from(count).log10()]).collect();
    let turns = f64::from(background.turns);
    let count = |value: f64| background.false_alarm(value).pair * background.trials as f64;
    let sampled = background.sampled().map(|score| score.value).take_while(|&value| value >= cut);
    let expected: Vec<Point> = sampled.map(|value| [value, count(value).log10()]).collect();
    let curves = [("this catalogue", &observed[..]), ("expected if unrelated", &expected[..])];
    let svg = tail_figure(curves, [cut, (0.5 / turns).log10()], [results.score_name(), "pairs at or above"]);
    let caption = format!(
        "The number of pairs that reach each {}, beside the background's mean for a catalogue of unrelated events.",
        results.score_name()
    );
    Figure { name: SCAN_FIGURES[0].into(), svg, caption }
}

/// The observed and the expected counts, as points of a score and the log of its count, with the highest score first. The axes have some
/// `titles`, and begin at a corner.
pub(super) fn tail_figure(curves: [(&str, &[Point]); 2], [left, bottom]: Point, titles: [&str; 2]) -> String {
    let all = || curves.iter().flat_map(|(_, points)| *points);
    let right = all().map(|point| point[0]).fold(left + 1.0, f64::max) + 1.0;
    let top = all().map(|point| point[1]).fold(0.0, f64::max) + 0.3;
    let decade =
        |power: i32| (f64::from(power), format!("{:.*}", (-power).max(0) as usize, 10f64.powi(power)));
    let counts = Axis {
        range: [bottom, top],
        title: titles[1].into(),
        ticks: (bottom.ceil() as i32..=top as i32).map(decade).collect(),
    };
    let legend = [(curves[0].0.into(), Pen(INK, 1.8)), (curves[1].0.into(), Pen(colour(0), 1.8))];
    svg(HEIGHT, &legend, |canvas| {
        let panel =
            canvas.panel([66.0, 6.0], [380.0, HEIGHT - 48.0], Axis::new(titles[0], [left, right], 8), counts);
        for ((_, points), (_, pen)) in curves.into_iter().zip(&legend).rev() {
            panel.line(staircase(points, bottom), *pen);
        }
        panel.finish();
    })
}

/// Steps up from a `floor` through points that rise to the left. Steps too small to see are merged.
fn staircase(points: &[Point], floor: f64) -> Vec<Point> {
    let (mut corners, mut level) = (Vec::new(), floor);
    for (index, &[x, y]) in points.iter().enumerate() {
        if y > level + 0.01 || index + 1 == points.len() {
            corners.extend([[x, level], [x, y]]);
            level = y;
        }
    }
    corners
}

/// The best pairs' ln C against their overlap.
fn tiers(results: &Results) -> Option<Figure> {
    let point = |candidate: &Candidate| {
        let (step, ln_ratio) = candidate.best();
        (step >= Step::FirstPass)
            .then_some(([candidate.screened.overlap.into(), ln_ratio.value], step > Step::FirstPass))
    };
    let points: Vec<(Point, bool)> =
        results.best.iter().filter_map(point).filter(|([x, y], _)| x.min(*y) > -15.0).take(DRAWN).collect();
    let range = |axis: usize| {
        let values = points.iter().map(|(point, _)| point[axis]);
        Some([values.clone().reduce(f64::min)? - 1.0, values.reduce(f64::max)? + 1.0])
    };
    let (across, up) = (range(0)?, range(1)?);
    let legend =
        [("first pass".into(), Pen(colour(5), 3.0)), ("converged or joint".into(), Pen(colour(1), 3.0))];
    let svg = svg(HEIGHT, &legend, |canvas| {
        let panel: Panel = canvas.panel(
            [66.0, 6.0],
            [380.0, HEIGHT - 48.0],
            Axis::new("log overlap", across, 8),
            Axis::new("ln C", up, 8),
        );
        panel.line(across.map(|x| [x, x]), Pen(GREY, 1.0));
        let half = 1.5 * (across[1] - across[0]) / 380.0;
        for &([x, y], converged) in points.iter().rev() {
            panel.line([[x - half, y], [x + half, y]], legend[usize::from(converged)].1);
        }
        panel.finish();
    });
    let caption = format!(
        "The best {} pairs that had a first pass, against what tier 1 gave them. On the grey line the two agree.",
        points.len()
    );
    Some(Figure { name: SCAN_FIGURES[1].into(), svg, caption })
}

fn each_event(page: &mut Page, results: &Results) {
    page.heading("The events");
    page.paragraph("Each alone and unlensed. B is the evidence for a signal over Gaussian noise, and the chirp mass is in the detector frame.");
    let events = &results.events.analysed;
    let width = events.iter().map(|event| event.listed.name.chars().count()).max().unwrap_or(0).min(40);
    let lines = events.iter().map(|event| {
        let without = if event.has_strain() { "imported" } else { "no strain" };
        let evidence = event
            .evidences()
            .map_or(format!("{without:12}"), |found| format!("ln B {:7.2}", found.unlensed.value));
        let kind = if event.is_trigger() { "  sub-threshold" } else { "" };
        let (name, time) = (&event.listed.name, event.time());
        format!(
            "{name:width$}  GPS {time:.3}  {evidence}  chirp mass {}{kind}",
            event.findings.chirp_mass.text()
        )
    });
    page.listing(&format!("All {} events", events.len()), &shortened(lines));
    let doubts = || events.iter().flat_map(|event| event.doubts());
    if doubts().next().is_some() {
        let lines = doubts().map(|doubt| format!("{}.", doubt.message));
        page.listing(&format!("Their warnings ({})", doubts().count()), &shortened(lines));
    }
}

/// The figures of the events that are unreliable, and then of those that were repaired.
fn doubtful_events(page: &mut Page, results: &Results) -> Result<()> {
    let is_doubtful = |doubt: &Doubt| doubt.unreliable || doubt.detector.is_some();
    let events = results.events.analysed.iter().filter(|event| event.evidences().is_some());
    let mut events: Vec<_> = events.filter(|event| event.doubts().iter().any(is_doubtful)).collect();
    events.sort_by_key(|event| Doubt::allow_trust(event.doubts()));
    if !events.is_empty() {
        page.heading("Doubtful and repaired events");
    }
    for event in events.iter().take(PICTURED) {
        let Some(([given, used], source)) = results.fitted(event)? else { continue };
        page.paragraph(&format!("{}.", Doubt::warnings(event.doubts()).join(". ")));
        let fit = signals(&used, results.waveform(), InstructionSet::detect(), &source)?;
        page.figures(noise::of_event(event.place + 1, [&given, &used], &fit)?);
    }
    if let Some(more @ 1..) = events.len().checked_sub(PICTURED) {
        page.paragraph(&format!(
            "There are {more} more. `lensfold run FILE --images NAME` draws any of them."
        ));
    }
    Ok(())
}

/// The first of some `lines`, and the number of any others.
pub(super) fn shortened(mut lines: impl Iterator<Item = impl AsRef<str>>) -> String {
    let text: String =
        lines.by_ref().take(LISTED).flat_map(|line| [line.as_ref().to_owned(), "\n".into()]).collect();
    match lines.count() {
        0 => text,
        count => format!("{text}… and {count} more lines. The JSON file beside this page has everything.\n"),
    }
}

fn settings(page: &mut Page, results: &Results) {
    let (made, settings) = (&results.provenance, results.settings);
    page.heading("Settings");
    let rows = [
        ("lensfold version", made.version.clone()),
        ("Seed", made.seed.to_string()),
        ("Target error of a converged ln C", made.target_error.to_string()),
        ("Instruction set", made.instruction_set.clone()),
        ("Tier 1's cut", settings.cut.to_string().replace('-', "−")),
        ("Most pairs in the first pass", settings.first_passes().to_string()),
        ("Most pairs converged", settings.converge.to_string()),
        ("Most pairs in tier 3", settings.joint.to_string()),
        ("Most triples, and quadruples", settings.sets.to_string()),
        ("Turns of each pair", settings.turns.to_string()),
        ("Most turned pairs in tier 2", settings.background.to_string()),
    ];
    page.table(&["Setting", "Value"], rows.map(|(name, value)| vec![name.into(), value.into()]));
    provenance(page, made);
}

/// The settings and the files that a result was `made` from.
pub(super) fn provenance(page: &mut Page, made: &Provenance) {
    page.listing(
        "The catalogue as it was understood, with its waveform and priors",
        &shortened(made.settings.lines()),
    );
    let lines = made.inputs.iter().map(|input| format!("{}  {}", input.sha256, input.path.display()));
    page.listing("SHA-256 checksums of the input files", &shortened(lines));
}
