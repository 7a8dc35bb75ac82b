//! Whether the data look like the noise that was assumed: their spectrum, and spectrograms of them and of the residual.

use lensfold_kernel::InstructionSet;
use plotters::style::RGBColor;

use super::page::Figure;
use super::plot::{Align, Axis, Canvas, GREY, INK, Pen, Point, colour, shortened, svg};
use super::strain::best_fit;
use crate::data::union;
use crate::data::{Analysis, Image, Result};
use crate::inference::Outcome;
use crate::strain::full_likelihood::{Signals, signals, without};
use crate::strain::whitened::Whitened;

const ROW: f64 = 96.0;
/// The width of each of a row's two panels.
const PANEL: f64 = 178.0;
/// The points of a spectrum, which are evenly spaced in log frequency.
const POINTS: usize = 160;
/// A spectrogram's rows and columns, and its tiles' frequency over their half width.
const CELLS: [usize; 2] = [24, 120];
const QUALITY: f64 = 2.5;
/// The SNR at which each shade starts. Noise reaches the first in one tile of 20, and the third in a few figures.
const SHADES: [(f64, RGBColor); 5] = [
    (2.5, RGBColor(214, 226, 240)),
    (3.5, RGBColor(140, 176, 214)),
    (5.0, RGBColor(52, 110, 178)),
    (7.0, RGBColor(213, 94, 0)),
    (12.0, RGBColor(110, 20, 20)),
];

/// Two figures for each image that has strain.
pub(super) fn figures(analysis: &Analysis, outcome: &Outcome) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for ((number, image), alone) in (1..).zip(&analysis.images).zip(&outcome.alone) {
        let Some(source) = best_fit(alone, 0).filter(|_| !image.detectors.is_empty()) else { continue };
        // The residual is the better model's.
        let test = outcome
            .lens_tests
            .get(number - 1)
            .and_then(Option::as_ref)
            .filter(|it| it.summary.log_bayes_factor > 0.0);
        let (used, fit) = match test {
            Some(test) => (&test.data, test.fits[1].1.clone()),
            None => (image, signals(image, &analysis.waveform, InstructionSet::detect(), &source)?),
        };
        figures.extend(of_event(number, [&image.as_given(), used], &fit)?);
    }
    Ok(figures)
}

/// Those of the event with a `number`: from its data as they were given and as they were used, and the signals of its best `fit`.
pub(super) fn of_event(number: usize, [given, used]: [&Image; 2], fit: &Signals) -> Result<[Figure; 2]> {
    let instructions = InstructionSet::detect();
    let [data, residuals] = [given, &without(used, fit)].map(|image| {
        Vec::from_iter((0..image.detectors.len()).map(|place| Whitened::of(image, place, instructions)))
    });
    let repair = if used.has_holes() {
        " A box marks what was left out, and in the residual holds new noise."
    } else {
        ""
    };
    Ok([
        Figure {
            name: format!("spectrum_{number}"),
            svg: spectra(given, &data),
            caption: format!(
                "{}: each detector's spectrum against its noise curve, and their ratio.",
                given.name
            ),
        },
        Figure {
            name: format!("spectrogram_{number}"),
            svg: spectrograms(used, [&data, &residuals]),
            caption: format!("{}: the data, and what the best fit alone leaves of them.{repair}", given.name),
        },
    ])
}

/// The outline of each gate and wavelet of a detector, in the time from the trigger and log₁₀ of the frequency.
fn outlines(image: &Image, detector: usize, [low, high]: [f64; 2]) -> Vec<[Point; 5]> {
    let data = &image.detectors[detector];
    let Some(excision) = image.excisions.get(&data.name) else { return Vec::new() };
    let wavelets = excision.wavelets.iter().map(|wavelet| {
        let times = [-1.0, 1.0].map(|side| wavelet.time + side * (3.0 * wavelet.duration()).max(0.03));
        let frequency =
            |side: f64| (wavelet.frequency + side * wavelet.width).max(1.0).log10().clamp(low, high);
        (times, [-3.0, 3.0].map(frequency))
    });
    let outline = |(times, [bottom, top]): ([f64; 2], [f64; 2])| {
        let [from, to] = times.map(|time| data.start - image.trigger_time + time);
        [[from, bottom], [to, bottom], [to, top], [from, top], [from, bottom]]
    };
    excision.gates.iter().map(|&gate| (gate, [low, high])).chain(wavelets).map(outline).collect()
}

/// An axis of log₁₀ of a value, with ticks at those of some `marks` that it holds.
fn logarithmic(title: &str, range: [f64; 2], marks: &[f64]) -> Axis {
    let held = marks.iter().filter(|mark| (range[0]..=range[1]).contains(mark));
    Axis {
        range: range.map(f64::log10),
        title: title.into(),
        ticks: held.map(|mark| (mark.log10(), mark.to_string())).collect(),
    }
}

/// The corner of a detector's left or right panel.
fn corner(row: usize, side: usize) -> Point {
    [[52.0, 266.0][side], 38.0 + ROW * row as f64]
}

/// The image's name, the titles of the two columns, and each detector's name.
fn label(canvas: &Canvas, image: &Image, titles: [&str; 2]) {
    canvas.text(&shortened(&image.name), [248.0, 10.0], Align::Centre);
    for (side, title) in titles.into_iter().enumerate() {
        canvas.text(title, [corner(0, side)[0] + 0.5 * PANEL, 28.0], Align::Centre);
    }
    for (row, data) in image.detectors.iter().enumerate() {
        canvas.text(
            &shortened(&data.name),
            [corner(row, 0)[0] + PANEL - 6.0, corner(row, 0)[1] + 12.0],
            Align::End,
        );
    }
}

/// For each stretch of frequencies, the logs of the frequency, the noise curve's ASD, and the root mean square and the
/// highest of the whitened data.
fn binned(white: &Whitened, [low, high]: [f64; 2]) -> Vec<[f64; 4]> {
    let edge = |point: usize| low * (high / low).powf(point as f64 / POINTS as f64);
    let each = (0..POINTS).filter_map(|point| {
        let places = white.between([edge(point), edge(point + 1)]).filter(|&place| white.gains[place] > 0.0);
        let powers = places.clone().map(|place| f64::from(white.values[place].norm_sqr()));
        let count = Some(places.clone().count() as f64).filter(|&count| count > 0.0)?;
        let asd = (places.map(|place| white.gains[place].powi(-2)).sum::<f64>() / count).sqrt();
        let values = [
            edge(point),
            asd,
            (powers.clone().sum::<f64>() / count).sqrt(),
            powers.fold(0.0, f64::max).sqrt(),
        ];
        Some(values.map(|value| value.max(1e-40).log10()))
    });
    each.collect()
}

fn spectra(image: &Image, data: &[Whitened]) -> String {
    let band = image.frequency_range();
    let rows: Vec<_> = data.iter().map(|white| binned(white, band)).collect();
    let [quietest, loudest] = union(rows.iter().flatten().map(|point| [point[1]; 2])).unwrap_or([-24.0; 2]);
    let asds = [quietest - 0.6, (loudest + 0.5).min(quietest + 3.0)];
    let decades = (asds[0].ceil() as i32..=(asds[1] - 0.2).floor() as i32)
        .map(|power| (power.into(), power.to_string().replace('-', "−")));
    let asd = Axis { ticks: decades.collect(), ..Axis::bare(asds) };
    let peak = rows.iter().flatten().map(|point| 10f64.powf(point[3])).fold(5.0, f64::max);
    let ratio = logarithmic(
        "",
        [0.15, 1.6 * peak],
        if peak < 50.0 { &[0.3, 1.0, 3.0, 10.0, 30.0] } else { &[1.0, 10.0, 100.0, 1000.0] },
    );
    let frequency = logarithmic("frequency [Hz]", band, &[3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0]);
    let pens = [Pen(colour(0), 0.9), Pen(INK, 1.1), Pen(GREY, 0.7)];
    let legend: Vec<_> =
        ["data", "noise curve", "loudest frequency"].map(String::from).into_iter().zip(pens).collect();
    svg(ROW * rows.len() as f64 + 78.0, &legend, |canvas| {
        for (row, points) in rows.iter().enumerate() {
            let x = if row + 1 == rows.len() { frequency.clone() } else { frequency.unlabelled() };
            let line = |value: fn(&[f64; 4]) -> f64| points.iter().map(move |point| [point[0], value(point)]);
            let panel = canvas.panel(corner(row, 0), [PANEL, ROW], x.clone(), asd.clone());
            panel.line(line(|point| point[1] + point[2]), pens[0]);
            panel.line(line(|point| point[1]), pens[1]);
            panel.finish();
            let panel = canvas.panel(corner(row, 1), [PANEL, ROW], x, ratio.clone());
            panel.line(line(|point| point[3]), pens[2]);
            panel.line(line(|point| point[2]), pens[0]);
            panel.line(line(|_| 0.0), pens[1]);
            panel.finish();
        }
        canvas.text("log₁₀ ASD [1/√Hz]", [10.0, 38.0 + 0.5 * ROW * rows.len() as f64], Align::Upright);
        label(canvas, image, ["spectrum", "whitened"]);
    })
}

fn spectrograms(image: &Image, columns: [&[Whitened]; 2]) -> String {
    let ([low, high], [start, end]) = (image.frequency_range(), columns[0][0].span());
    let frequency =
        logarithmic("", [low, high.min(512f64.max(2.0 * low))], &[3.0, 10.0, 30.0, 100.0, 300.0, 1000.0]);
    let time = Axis::new("time from the trigger [s]", [start, end], 5);
    let edges = |range: [f64; 2], cell: usize, cells: usize| {
        [cell, cell + 1].map(|edge| range[0] + (range[1] - range[0]) * edge as f64 / cells as f64)
    };
    let legend: Vec<_> =
        SHADES.iter().map(|&(snr, shade)| (format!("SNR above {snr}"), Pen(shade, 7.0))).collect();
    let rows = image.detectors.len();
    svg(ROW * rows as f64 + 78.0, &legend, |canvas| {
        for (side, (row, white)) in
            (0..2).flat_map(|side| columns[side].iter().enumerate().map(move |each| (side, each)))
        {
            let x = if row + 1 == rows { time.clone() } else { time.unlabelled() };
            let panel = canvas.panel(corner(row, side), [PANEL, ROW], x, frequency.clone());
            for heights in (0..CELLS[0]).map(|cell| edges(frequency.range, cell, CELLS[0])) {
                let middle = 10f64.powf(0.5 * (heights[0] + heights[1]));
                let Some(tiles) = white.tiles(middle, middle / QUALITY) else { continue };
                let shade = |cell: usize| {
                    let [from, to] = edges([start, end], cell, CELLS[1]);
                    let held = tiles.between([from, to.max(from + tiles.step)]);
                    let snr =
                        (2.0 * f64::from(tiles.energies[held].iter().copied().fold(0.0, f32::max))).sqrt();
                    (cell, SHADES.iter().rposition(|&(least, _)| snr > least))
                };
                for run in (0..CELLS[1]).map(shade).collect::<Vec<_>>().chunk_by(|a, b| a.1 == b.1) {
                    let [from, to] =
                        [run[0].0, run[run.len() - 1].0].map(|cell| edges([start, end], cell, CELLS[1]));
                    run[0].1.into_iter().for_each(|shade| {
                        panel.cell([from[0], heights[0]], [to[1], heights[1]], SHADES[shade].1)
                    });
                }
            }
            outlines(image, row, frequency.range)
                .into_iter()
                .for_each(|outline| panel.line(outline, Pen(INK, 0.8)));
            panel.finish();
        }
        canvas.text("frequency [Hz]", [10.0, 38.0 + 0.5 * ROW * rows as f64], Align::Upright);
        label(canvas, image, ["data", "residual"]);
    })
}
