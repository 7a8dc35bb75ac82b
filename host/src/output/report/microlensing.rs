//! The report's section on lensing within one event.

use lensfold_kernel::InstructionSet;
use lensfold_kernel::microlensing::{Lens, Model};

use super::density::{Marginal, contours, span};
use super::page::{Figure, Html, Page, with_error};
use super::plot::{Axis, GREY, Pen, Point, svg};
use super::{JOINT_PEN, alone_pen, strain};
use crate::data::{Analysis, Interval, MicrolensingSummary, Result, quantiles};
use crate::inference::{LensTest, Outcome};

const HEIGHT: f64 = 260.0;
/// The frequencies at which `|F|` is drawn, and the samples that give its band.
const POINTS: usize = 400;
const SAMPLES: usize = 300;

/// Nothing, if no event was tested.
pub(super) fn section(page: &mut Page, analysis: &Analysis, outcome: &Outcome) -> Result<()> {
    let Some(settings) = &analysis.microlensing else { return Ok(()) };
    page.heading("Lensing within an event");
    page.paragraph(
        "A light lens multiplies a signal by a factor F(f). B is the evidence for such a lens over none. It does not count how rare \
         lenses are. A lens can imitate precession, a glitch or an error of the waveform. A true one shows in each detector, and \
         with other waveforms.",
    );
    table(page, outcome.summary.microlensed());
    let model = settings.kind.model()?;
    for (index, test) in
        outcome.lens_tests.iter().enumerate().filter_map(|(index, test)| Some((index, test.as_ref()?)))
    {
        let (name, pen) = (&test.data.name, alone_pen(index));
        page.paragraph(&test.summary.verdict(name));
        let chosen = test.lenses.iter().step_by(test.lenses.len().div_ceil(SAMPLES));
        let lenses = chosen.map(|values| Lens::new(model, values)).collect::<Result<Vec<_>, _>>()?;
        let [(_, unlensed), (source, lensed)] = test.fits.clone();
        let fits = [
            ("best fit without a lens", unlensed, Pen(pen.0, 2.6)),
            ("best fit behind a lens", lensed, Pen(JOINT_PEN.0, 0.9)),
        ];
        let window = strain::window(&source, Interval::of(lenses.iter().map(Lens::delay)).median);
        let figures = [
            factor(index + 1, test, &lenses, pen),
            strain::figure(format!("fits_{}", index + 1), &test.data, window, &fits),
        ];
        page.figures(figures.into_iter().chain(plane(index + 1, test, model, pen)));
    }
    Ok(())
}

/// A row for each of some events, which come with their names.
pub(super) fn table<'a>(page: &mut Page, events: impl Iterator<Item = (&'a str, &'a MicrolensingSummary)>) {
    let events: Vec<_> = events.collect();
    let names = events.iter().take(1).flat_map(|(_, first)| first.lens_parameters().map(|(name, ..)| name));
    let header =
        Vec::from_iter(["Event", "ln B", "Reliable", "From one detector", "FAP"].into_iter().chain(names));
    let rows = events.iter().map(|(name, found)| {
        let detectors = found
            .detectors
            .iter()
            .map(|(name, own)| format!("{name} {:.1}", own.log_bayes_factor).replace('-', "−"));
        let row: [Html; 5] = [
            name.into(),
            with_error(found.log_bayes_factor, found.log_bayes_factor_err),
            if found.reliable { "yes" } else { "no" }.into(),
            Vec::from_iter(detectors).join(", ").into(),
            found
                .background
                .map(|it| format!("{:.4}", it.false_alarm_probability))
                .unwrap_or_default()
                .into(),
        ];
        row.into_iter()
            .chain(found.lens_parameters().map(|(.., interval)| Html::interval(interval)))
            .collect()
    });
    page.table(&header, rows);
}

/// `|F|` over the frequencies that hold the signal.
fn factor(number: usize, test: &LensTest, lenses: &[Lens], pen: Pen) -> Figure {
    let ([low, highest], cutoff) = (test.data.frequency_range(), strain::cutoff(&test.data, &test.fits[1].1));
    let high = (1.2 * cutoff).clamp(low, highest);
    let frequencies =
        Vec::from_iter((0..POINTS).map(|step| low + (high - low) * step as f64 / (POINTS - 1) as f64));
    let sizes = lenses
        .iter()
        .map(|lens| lens.factors(&frequencies, InstructionSet::detect()).map(|it| it.norm()).collect());
    let sizes: Vec<Vec<f64>> = sizes.collect();
    let bands = Vec::from_iter(
        (0..POINTS).map(|step| quantiles(sizes.iter().map(|each| each[step]), [0.05, 0.5, 0.95])),
    );
    let line =
        |which: usize| frequencies.iter().zip(&bands).map(move |(&frequency, band)| [frequency, band[which]]);
    let top = 1.1 * bands.iter().map(|band| band[2]).fold(1.0, f64::max);
    let svg = svg(HEIGHT, &[], |canvas| {
        let axes = (Axis::new("frequency [Hz]", [low, high], 8), Axis::new("|F|", [0.0, top], 6));
        let panel = canvas.panel([60.0, 6.0], [386.0, HEIGHT - 48.0], axes.0, axes.1);
        panel.line([[low, 1.0], [high, 1.0]], Pen(GREY, 1.0));
        panel.fill(&[line(0).chain(line(2).rev()).collect()], pen.0, 0.25);
        panel.line(line(1), pen);
        panel.finish();
    });
    let caption = format!(
        "The size of the factor on {}, if it has a lens: the median, and the band that holds 90%.",
        test.data.name
    );
    Figure { name: format!("factor_{number}"), svg, caption }
}

/// A lens's mass against its position, or the second image's delay against its flux.
fn plane(number: usize, test: &LensTest, model: Model, pen: Pen) -> Option<Figure> {
    let column = |place: usize, scale: fn(f64) -> f64| {
        Marginal::new(test.lenses.iter().map(|values| scale(values[place])))
    };
    let [(x, across), (y, up)] = match model {
        Model::Images(_) => {
            [(column(1, |it| it), "flux over the first image's"), (column(2, |it| 1e3 * it), "delay [ms]")]
        }
        _ if model.names().len() == 2 => [
            (column(1, |it| it), "source position y"),
            (column(0, f64::log10), "log₁₀ of the lens's mass [M☉]"),
        ],
        _ => return None,
    };
    let svg = svg(HEIGHT, &[], |canvas| {
        let panel = canvas.panel(
            [60.0, 6.0],
            [386.0, HEIGHT - 48.0],
            Axis::new(across, span([&x]), 7),
            Axis::new(up, span([&y]), 6),
        );
        for rings in contours(&x, &y, [0.9, 0.5]) {
            panel.fill(&rings, pen.0, 0.25);
            rings.iter().for_each(|ring: &Vec<Point>| panel.line(ring.iter().copied(), pen));
        }
        panel.finish();
    });
    let caption = format!("The lens of {}, if it has one. Contours hold 50% and 90%.", test.data.name);
    Some(Figure { name: format!("lens_{number}"), svg, caption })
}
