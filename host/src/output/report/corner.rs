//! The corner plot of one image's lensing parameters.

use lensfold_kernel::lensing::MorsePhase;

use super::MORSE_DIFFERENCES;
use super::density::{Marginal, contours, peak, span};
use super::page::Figure;
use super::plot::{Align, Axis, Canvas, INK, Panel, Pen, Point, colour, shortened, svg};
use crate::data::image_types;
use crate::data::{Analysis, Interval};
use crate::inference::Posterior;

const SIDE: f64 = 124.0;
const GAP: f64 = 8.0;

fn panel<'c, 'a>(canvas: &'c Canvas<'a>, [column, row]: [usize; 2], x: &Axis, y: &Axis) -> Panel<'c, 'a> {
    let corner = [62.0 + column as f64 * (SIDE + GAP), 24.0 + row as f64 * (SIDE + GAP)];
    let [x, y] = [(x, row == 2), (y, column == 0)]
        .map(|(axis, outer)| if outer { axis.clone() } else { axis.unlabelled() });
    if column == row {
        return canvas.panel(corner, [SIDE; 2], x, Axis::bare(y.range));
    }
    canvas.panel(corner, [SIDE; 2], x, y)
}

/// Where the title of a panel on the diagonal goes.
fn above(diagonal: usize) -> Point {
    let along = diagonal as f64 * (SIDE + GAP);
    [62.0 + along + 0.5 * SIDE, 12.0 + along]
}

/// An `image` after the first, in the posterior of all of them.
pub(super) fn figure(analysis: &Analysis, posterior: &Posterior, image: usize) -> Figure {
    let (lensing, between_triggers) = (posterior.samples.lensing(image), posterior.trigger_delay(image));
    let delays = lensing.clone().map(|lensing| between_triggers + lensing.delay_offset);
    let epoch = (100.0 * Interval::of(delays.clone()).median).round() / 100.0;
    let marginals = [
        Marginal::new(lensing.clone().map(|lensing| lensing.relative_magnification)),
        Marginal::new(delays.map(|delay| 1e3 * (delay - epoch))),
    ];
    let morse: Vec<_> = lensing.map(|lensing| lensing.delta_n).collect();
    let shares = MorsePhase::ALL
        .map(|phase| morse.iter().filter(|&&drawn| drawn == phase).count() as f64 / morse.len() as f64);
    let likeliest = (0..4).max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0);

    let delay_title = format!("Δt {} {} s [ms]", if epoch < 0.0 { '+' } else { '−' }, epoch.abs());
    let axes = [
        Axis::new("magnification μ", span([&marginals[0]]), 4),
        Axis::new(delay_title, span([&marginals[1]]), 4),
    ];
    let ticks = (0..4).map(|phase| (phase as f64, MORSE_DIFFERENCES[phase].into())).collect();
    let morse_axis = Axis { range: [-0.6, 3.6], title: "Morse difference Δn".into(), ticks };
    let (tint, heights) = (colour(image), Axis::bare([0.0, 1.1]));
    let shade = |panel: &Panel, rings: &[Vec<Point>]| {
        panel.fill(rings, tint, 0.25);
        rings.iter().for_each(|ring| panel.line(ring.iter().copied(), Pen(tint, 1.3)));
    };
    let names = [image, 0].map(|image| &analysis.images[image].name);

    let svg = svg(24.0 + 3.0 * (SIDE + GAP) + 28.0, &[], |canvas| {
        for (column, (marginal, axis)) in marginals.iter().zip(&axes).enumerate() {
            let (diagonal, interval) =
                (panel(canvas, [column; 2], axis, &heights), Interval::of(marginal.values.iter().copied()));
            let curve = marginal.curve();
            let top = peak(&curve);
            shade(&diagonal, &[curve.iter().map(|&[x, y]| [x, y / top]).collect()]);
            for end in [interval.lower, interval.upper] {
                diagonal.line([[end, 0.0], [end, 1.1]], Pen(INK, 0.5));
            }
            diagonal.finish();
            if marginal.is_fixed() {
                canvas.text(&format!("{:.3}", interval.median), above(column), Align::Centre);
            } else {
                canvas.interval(&interval, above(column));
            }

            let violins = panel(canvas, [column, 2], axis, &morse_axis);
            for (phase, share) in MorsePhase::ALL.into_iter().zip(shares).filter(|&(_, share)| share > 0.0) {
                let given = marginal.values.iter().zip(&morse).filter(|&(_, &drawn)| drawn == phase);
                let given = Marginal::new(given.map(|(&value, _)| value));
                shade(&violins, &[violin(&given, f64::from(phase as u8), 0.45 * share / shares[likeliest])]);
            }
            violins.finish();
        }
        let plane = panel(canvas, [0, 1], &axes[0], &axes[1]);
        contours(&marginals[0], &marginals[1], [0.9, 0.5]).iter().for_each(|rings| shade(&plane, rings));
        plane.finish();

        let bars = panel(canvas, [2, 2], &morse_axis, &heights);
        for (at, share) in (0..4).map(f64::from).zip(shares).filter(|&(_, share)| share > 0.0) {
            shade(&bars, &[vec![[at - 0.35, 0.0], [at - 0.35, share], [at + 0.35, share], [at + 0.35, 0.0]]]);
        }
        bars.finish();
        let chance = format!("P({}) = {:.2}", MORSE_DIFFERENCES[likeliest], shares[likeliest]);
        canvas.text(&chance, above(2), Align::Centre);

        let [later, first] = names.map(|name| shortened(name));
        let notes = [
            later,
            format!("relative to {first}"),
            String::new(),
            "μ > 1: the later image is fainter".into(),
            format!("Δn = {}: {}", MORSE_DIFFERENCES[likeliest], image_types(MorsePhase::ALL[likeliest])),
        ];
        for (row, note) in notes.iter().enumerate().filter(|(_, note)| !note.is_empty()) {
            canvas.text(note, [450.0, 32.0 + 17.0 * row as f64], Align::End);
        }
    });
    let caption = format!(
        "{} relative to {}, given all the images. Contours hold 50% and 90%; vertical lines bound 90%. \
         The bottom row shows each Morse difference's share of the posterior.",
        names[0], names[1]
    );
    Figure { name: format!("lensing_{}", image + 1), svg, caption }
}

/// A density mirrored about the height `centre`.
fn violin(marginal: &Marginal, centre: f64, half_width: f64) -> Vec<Point> {
    let curve = if marginal.is_fixed() { vec![[marginal.range[0], 1.0]] } else { marginal.curve() };
    let scale = half_width / peak(&curve);
    let side = |sign: f64| curve.iter().map(move |&[x, y]| [x, centre + sign * scale * y]);
    side(1.0).chain(side(-1.0).rev()).collect()
}
