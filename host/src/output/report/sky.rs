//! The 90% sky regions, on the whole sky and close up.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::Series;
use super::page::Figure;
use super::plot::{Align, Axis, GREY, INK, Pen, Point, WIDTH, round_numbers, svg};
use crate::output::run_text::area;
use crate::sky::{Frame, direction, position};

const GRID: Pen = Pen(GREY, 0.4);
/// A region that reaches further from its peak, in radians, gets no close-up.
const WIDEST_CLOSE_UP: f64 = 0.6;

/// Closed lines of `[ra, dec]`.
type Region = Vec<Vec<Point>>;

/// The close-up is of the last series.
pub(super) fn figures(series: &[Series]) -> Vec<Figure> {
    let regions: Vec<Region> = series.iter().map(|one| one.posterior.sky.contours(0.9)).collect();
    let legend: Vec<_> = series
        .iter()
        .map(|one| (format!("{}: {}", one.label, area(one.posterior.sky_area(0.9))), one.pen))
        .collect();
    let mut caption =
        "The regions that hold 90%, in equatorial coordinates (Mollweide's projection).".to_owned();
    if regions.iter().any(Vec::is_empty) {
        caption += " A posterior that is spread over the whole sky has no contour.";
    }
    let mut figures = vec![Figure { name: "sky".into(), svg: whole_sky(series, &regions, &legend), caption }];
    figures.extend(close_up(series, &regions, &legend).map(|svg| Figure {
        name: "sky_close_up".into(),
        svg,
        caption: "The same, close up (Lambert's equal-area projection).".into(),
    }));
    figures
}

/// Mollweide's projection onto the unit disc, with 12 h in the middle and east on the left.
pub(super) fn mollweide([ra, dec]: Point) -> Point {
    // Newton's method on ψ + sin ψ = π sin(dec), from the root of its expansion about the pole.
    let target = PI * dec.sin().abs();
    let mut psi = PI - (6.0 * (PI - target)).cbrt();
    for _ in 0..3 {
        psi -= (psi + psi.sin() - target) / (1.0 + psi.cos()).max(1e-9);
    }
    let (sin, cos) = (0.5 * psi).sin_cos();
    [(1.0 - ra / PI) * cos, sin.copysign(dec)]
}

/// Evenly spaced points from one position to another.
fn arc(from: Point, to: Point, steps: u32) -> impl Iterator<Item = Point> {
    (0..=steps)
        .map(move |step| [0, 1].map(|k| from[k] + (to[k] - from[k]) * f64::from(step) / f64::from(steps)))
}

fn whole_sky(series: &[Series], regions: &[Region], legend: &[(String, Pen)]) -> String {
    let place = |position: Point| {
        let [x, y] = mollweide(position);
        [0.5 * WIDTH + 12.0 + 210.0 * x, 112.0 - 105.0 * y]
    };
    svg(236.0, legend, |canvas| {
        for hour in (0..=24).step_by(4) {
            let (ra, rim) = (f64::from(hour) * PI / 12.0, hour % 24 == 0);
            canvas.line(
                arc([ra, -FRAC_PI_2], [ra, FRAC_PI_2], 90).map(place),
                if rim { Pen(INK, 0.8) } else { GRID },
            );
            if !rim {
                let [x, y] = place([ra, 0.0]);
                canvas.text(&format!("{hour}h"), [x, y - 8.0], Align::Centre);
            }
        }
        for degrees in [-60f64, -30.0, 0.0, 30.0, 60.0] {
            let [[x, y], west] = [TAU, 0.0].map(|ra| place([ra, degrees.to_radians()]));
            canvas.line([[x, y], west], GRID);
            let at = [x - 4.0 - 0.1 * degrees.abs(), y - 0.11 * degrees];
            canvas.text(&format!("{degrees}°").replace('-', "−"), at, Align::End);
        }
        for (one, region) in series.iter().zip(regions) {
            for ring in region {
                for piece in ring.chunk_by(|a, b| (a[0] - b[0]).abs() < PI) {
                    canvas.line(piece.iter().copied().map(place), Pen(one.pen.0, 1.1));
                }
                // A region smaller than the line is wide would vanish.
                let [x, y] = place(ring[0]);
                canvas.line([[x - 0.5, y], [x + 0.5, y]], Pen(one.pen.0, 1.1));
            }
        }
    })
}

/// The centre and the half-width of the smallest square around some points.
fn square_around(points: impl Iterator<Item = Point> + Clone) -> (Point, f64) {
    let [[left, right], [bottom, top]] = [0, 1].map(|k| {
        points
            .clone()
            .fold([f64::MAX, f64::MIN], |[low, high], point| [low.min(point[k]), high.max(point[k])])
    });
    ([0.5 * (left + right), 0.5 * (bottom + top)], 0.5 * (right - left).max(top - bottom))
}

/// A frame at the middle of the last region, and a half-width that also shows the first if it is not far larger.
fn view(regions: &[Region]) -> Option<(Frame, f64)> {
    let (first, last) = (regions.first()?.iter().flatten(), regions.last()?.iter().flatten());
    let rough = Frame::at(*last.clone().next()?);
    let project = |&position: &Point| rough.project(direction(position));
    let ([x, y], reach) = square_around(last.clone().map(project));
    let near = |point: &Point| (point[0] - x).hypot(point[1] - y) < (6.0 * reach).min(WIDEST_CLOSE_UP);
    let ([x, y], both) = square_around(last.map(project).chain(first.map(project).filter(near)));
    // The inverse of Lambert's projection.
    let squared = x * x + y * y;
    let shrink = (1.0 - 0.25 * squared).max(0.0).sqrt();
    let centre = position(rough.outward([1.0 - 0.5 * squared, shrink * x, shrink * y]));
    (reach < WIDEST_CLOSE_UP).then(|| (Frame::at(centre), (1.3 * both).max(1e-5)))
}

fn close_up(series: &[Series], regions: &[Region], legend: &[(String, Pen)]) -> Option<String> {
    let (frame, reach) = view(regions)?;
    let half = [1.4 * reach, reach];
    let project = |position: Point| frame.project(direction(position));
    let [ra, dec] = position(frame.centre).map(f64::to_degrees);
    let radius = 2.0 * (0.5 * half[0].hypot(half[1])).min(1.0).asin().to_degrees();
    let decs = [(dec - radius).max(-90.0), (dec + radius).min(90.0)];
    let sine = radius.to_radians().sin() / dec.to_radians().cos();
    let across = if dec.abs() + radius < 90.0 { sine.asin().to_degrees() } else { 180.0 };
    let ras = [ra - across, ra + across];

    let trace = |from: Point, to: Point| {
        arc(from, to, 60).map(|at| project(at.map(f64::to_radians))).collect::<Vec<_>>()
    };
    let meridians = meridians(ras).into_iter().map(|(ra, text)| (trace([ra, decs[0]], [ra, decs[1]]), text));
    let parallels =
        round_numbers(decs, 12).into_iter().map(|(dec, text)| (trace([ras[0], dec], [ras[1], dec]), text));
    let grid: [Vec<_>; 2] = [meridians.collect(), parallels.collect()];
    // East is on the left.
    let x = Axis {
        range: [half[0], -half[0]],
        title: "right ascension".into(),
        ticks: crossings(&grid[0], 0, -half[1], half[0]),
    };
    let y = Axis {
        range: [-half[1], half[1]],
        title: "declination".into(),
        ticks: crossings(&grid[1], 1, half[0], half[1]),
    };
    Some(svg(326.0, legend, |canvas| {
        let panel = canvas.panel([62.0, 6.0], [385.0, 275.0], x, y);
        grid.iter().flatten().for_each(|(line, _)| panel.line(line.iter().copied(), GRID));
        for (one, region) in series.iter().zip(regions) {
            let rings: Region =
                region.iter().map(|ring| ring.iter().copied().map(project).collect()).collect();
            // The point opposite the centre is the whole rim, so a region near it is neither shaded nor joined up.
            let near_side = |point: &Point| point[0].hypot(point[1]) < 1.9;
            if rings.iter().flatten().all(near_side) && one.posterior.sky_area(0.9) < 20_000.0 {
                panel.fill(&rings, one.pen.0, one.shade());
            }
            for piece in rings.iter().flat_map(|ring| ring.split(|point| !near_side(point))) {
                panel.line(piece.iter().copied(), one.pen);
            }
        }
        panel.finish();
    }))
}

/// Round right ascensions in a range of degrees that may reach beyond 0 or 360.
fn meridians([low, high]: [f64; 2]) -> Vec<(f64, String)> {
    if high - low > 150.0 {
        return (0..12).map(|step| (30.0 * f64::from(step), (30 * step).to_string())).collect();
    }
    let wrapped = |(ra, text): (f64, String)| {
        let digits = text.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        (ra, format!("{:.digits$}", (ra + 1e-9).rem_euclid(360.0)))
    };
    round_numbers([low, high], 10).into_iter().map(wrapped).collect()
}

/// Ticks on the axis `along`, within `±reach`, where the grid's lines cross the other coordinate's `edge`.
fn crossings(lines: &[(Vec<Point>, String)], along: usize, edge: f64, reach: f64) -> Vec<(f64, String)> {
    let mut ticks: Vec<(f64, String)> = Vec::new();
    for (line, text) in lines {
        for ends in line.windows(2) {
            let share = (edge - ends[0][1 - along]) / (ends[1][1 - along] - ends[0][1 - along]);
            let at = ends[0][along] + share * (ends[1][along] - ends[0][along]);
            let clear = || ticks.iter().all(|(other, _)| (other - at).abs() > 0.2 * reach);
            if (0.0..=1.0).contains(&share) && at.abs() < 0.97 * reach && clear() {
                ticks.push((at, format!("{text}°")));
            }
        }
    }
    ticks
}
