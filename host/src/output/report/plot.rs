//! Figures in a journal's style, drawn with plotters. Lengths are in CSS pixels, from the top left.

use plotters::coord::Shift;
use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;
use plotters::element::{Drawable, PointCollection};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::page::printable;
use crate::data::Interval;

/// One column of a journal, or the screen of a telephone.
pub(crate) const WIDTH: f64 = 460.0;
/// plotters' coordinates are whole numbers, so it draws this many times larger than the figure is shown.
const MAGNIFIED: f64 = 10.0;
const FONT_SIZE: f64 = 13.0;
const LEGEND_ROW: f64 = 18.0;

pub(crate) const INK: RGBColor = RGBColor(20, 20, 20);
pub(crate) const GREY: RGBColor = RGBColor(165, 170, 176);

/// `[x, y]`.
pub(crate) type Point = [f64; 2];

/// The colour of one of up to 16 series. The first six stay distinct under colour blindness.
pub(crate) fn colour(series: usize) -> RGBColor {
    const COLOURS: [u32; 16] = [
        0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x882255, 0x999933, 0x332288, 0x44aa99,
        0xee3377, 0x8c564b, 0x117733, 0x9467bd, 0xddcc77, 0x667788,
    ];
    let [_, red, green, blue] = COLOURS[series % COLOURS.len()].to_be_bytes();
    RGBColor(red, green, blue)
}

/// A line's colour and width.
#[derive(Clone, Copy)]
pub(crate) struct Pen(pub RGBColor, pub f64);

/// Where a text lies from its point.
#[derive(Clone, Copy)]
pub(crate) enum Align {
    Start,
    Centre,
    End,
    /// Centred, and read from below.
    Upright,
}

/// A user's name for something, short enough for a legend.
pub(crate) fn shortened(name: &str) -> String {
    let letters: Vec<char> = name.chars().collect();
    match letters.len() {
        ..=18 => name.into(),
        len => letters[..9].iter().chain(&['…']).chain(&letters[len - 8..]).collect(),
    }
}

/// A figure that is [`WIDTH`] wide, with a legend in two columns below the `height` that `draw` fills.
pub(crate) fn svg(height: f64, legend: &[(String, Pen)], draw: impl FnOnce(&Canvas)) -> String {
    let whole = height + LEGEND_ROW * legend.len().div_ceil(2) as f64 + 4.0;
    let ((right, bottom), mut text) = (magnified([WIDTH, whole]), String::new());
    {
        let canvas =
            Canvas(SVGBackend::with_string(&mut text, (right as u32, bottom as u32)).into_drawing_area());
        canvas.draw(&Rectangle::new([(0, 0), (right, bottom)], WHITE.filled()));
        draw(&canvas);
        for (place, (label, pen)) in legend.iter().enumerate() {
            let (x, y) = ([14.0, 240.0][place % 2], height + LEGEND_ROW * ((place / 2) as f64 + 0.5));
            canvas.line([[x, y], [x + 18.0, y]], Pen(pen.0, pen.1.max(2.0)));
            canvas.text(label, [x + 24.0, y], Align::Start);
        }
    }
    let elements = text.split_once('\n').map_or("", |(_opening_tag, rest)| rest);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{whole}\" \
         viewBox=\"0 0 {right} {bottom}\" stroke-linejoin=\"round\">\n{elements}"
    )
}

fn magnified([x, y]: Point) -> (i32, i32) {
    ((x * MAGNIFIED).round() as i32, (y * MAGNIFIED).round() as i32)
}

/// A figure being drawn.
pub(crate) struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

impl<'a> Canvas<'a> {
    fn draw<E: Drawable<SVGBackend<'a>>>(&self, element: &E)
    where
        for<'e> &'e E: PointCollection<'e, (i32, i32)>,
    {
        self.0.draw(element).expect("drawing into a string cannot fail");
    }

    pub fn line(&self, points: impl IntoIterator<Item = Point>, Pen(colour, width): Pen) {
        let mut points: Vec<_> = points.into_iter().map(magnified).collect();
        points.dedup();
        if points.len() > 1 {
            self.draw(&PathElement::new(points, colour.stroke_width((width * MAGNIFIED) as u32)));
        }
    }

    pub fn text(&self, text: &str, at: Point, align: Align) {
        self.text_of_size(text, at, align, FONT_SIZE);
    }

    /// A median, with the distances to the interval's ends above and below, roughly centred on a point.
    pub fn interval(&self, interval: &Interval, [x, y]: Point) {
        let text = interval.text().replace('-', "−");
        let mut parts = text.split(' ');
        self.text(parts.next().unwrap_or_default(), [x, y], Align::End);
        for (end, rise) in parts.zip([5.5, -4.0]) {
            self.text_of_size(end, [x + 1.5, y - rise], Align::Start, 0.75 * FONT_SIZE);
        }
    }

    fn text_of_size(&self, text: &str, at: Point, align: Align, size: f64) {
        // plotters divides a font's size by 1.24.
        let font = ("Helvetica, Arial, sans-serif", 1.24 * size * MAGNIFIED).into_font();
        let (font, side) = match align {
            Align::Start => (font, HPos::Left),
            Align::Centre => (font, HPos::Center),
            Align::End => (font, HPos::Right),
            Align::Upright => (font.transform(FontTransform::Rotate270), HPos::Center),
        };
        let style = font.color(&INK).pos(Pos::new(side, VPos::Center));
        self.draw(&Text::new(text.chars().map(printable).collect::<String>(), magnified(at), style));
    }

    /// Axes whose box has its top left at `corner`. Their labels lie outside it.
    pub fn panel<'c>(&'c self, corner: Point, size: Point, x: Axis, y: Axis) -> Panel<'c, 'a> {
        Panel { canvas: self, corner, size, axes: [x, y] }
    }
}

/// A linear axis.
#[derive(Clone)]
pub(crate) struct Axis {
    /// The values at the left and right, or at the bottom and top.
    pub range: [f64; 2],
    pub title: String,
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    /// With up to `most` ticks at round numbers. A range of one value is widened.
    pub fn new(title: impl Into<String>, range: [f64; 2], most: usize) -> Self {
        let [low, high] = range;
        let margin = if is_one_value(range) { (0.1 * low.abs()).max(0.1) } else { 0.0 };
        let range = [low - margin, high + margin];
        Self { range, title: title.into(), ticks: round_numbers(range, most) }
    }

    /// With no ticks, as for a probability density.
    pub fn bare(range: [f64; 2]) -> Self {
        Self { range, title: String::new(), ticks: Vec::new() }
    }

    /// With its ticks and no words, for a panel whose neighbour has them.
    pub fn unlabelled(&self) -> Self {
        Self {
            ticks: self.ticks.iter().map(|&(at, _)| (at, String::new())).collect(),
            ..Self::bare(self.range)
        }
    }

    fn fraction(&self, value: f64) -> f64 {
        (value - self.range[0]) / (self.range[1] - self.range[0])
    }
}

/// Whether the ends of a range differ only by rounding.
pub(super) fn is_one_value([low, high]: [f64; 2]) -> bool {
    high - low <= 1e-9 * low.abs().max(1.0)
}

/// Up to `most` evenly spaced numbers in a range, each with its text.
pub(super) fn round_numbers([low, high]: [f64; 2], most: usize) -> Vec<(f64, String)> {
    let up_to = |most: usize| RangedCoordf64::from(low..high).key_points(most);
    let values = (most..most + 4).map(up_to).find(|values| values.len() > 1).unwrap_or_default();
    let step = if let [first, second, ..] = values[..] { second - first } else { 1.0 };
    let digits = (-step.log10() - 1e-6).ceil().max(0.0) as usize;
    let text = |value: f64| {
        let value = if value.abs() < 1e-3 * step { 0.0 } else { value };
        format!("{value:.digits$}").replace('-', "−")
    };
    values.into_iter().map(|value| (value, text(value))).collect()
}

/// A pair of axes. Draw the data, in their own units, and then [`finish`](Self::finish).
pub(crate) struct Panel<'c, 'a> {
    canvas: &'c Canvas<'a>,
    corner: Point,
    size: Point,
    axes: [Axis; 2],
}

impl Panel<'_, '_> {
    fn fractions(&self, point: Point) -> Point {
        [0, 1].map(|k| self.axes[k].fraction(point[k]))
    }

    fn on_canvas(&self, [x, y]: Point) -> Point {
        [self.corner[0] + x * self.size[0], self.corner[1] + (1.0 - y) * self.size[1]]
    }

    /// A line, cut off at the box.
    pub fn line(&self, points: impl IntoIterator<Item = Point>, pen: Pen) {
        let points: Vec<_> = points.into_iter().map(|point| self.fractions(point)).collect();
        let mut run = Vec::new();
        for [from, to] in points.windows(2).filter_map(|ends| within_unit_square(ends[0], ends[1])) {
            if run.last() != Some(&from) {
                self.canvas.line(run.drain(..).map(|point| self.on_canvas(point)), pen);
                run.push(from);
            }
            run.push(to);
        }
        self.canvas.line(run.into_iter().map(|point| self.on_canvas(point)), pen);
    }

    /// Shades the inside of some rings. One that runs against the ring around it is a hole.
    pub fn fill(&self, rings: &[Vec<Point>], colour: RGBColor, opacity: f64) {
        let Some(&home) = rings.iter().flatten().next() else { return };
        // One outline visits every ring, and comes home along the way it went out.
        let outline = rings.iter().flat_map(|ring| ring.iter().chain(ring.first()).copied().chain([home]));
        let inside =
            |point| magnified(self.on_canvas(self.fractions(point).map(|part| part.clamp(0.0, 1.0))));
        self.canvas
            .draw(&Polygon::new(outline.map(inside).collect::<Vec<_>>(), colour.mix(opacity).filled()));
    }

    /// Fills the rectangle between two corners.
    pub fn cell(&self, from: Point, to: Point, colour: RGBColor) {
        let corners = [from, to].map(|corner| magnified(self.on_canvas(self.fractions(corner))));
        self.canvas.draw(&Rectangle::new(corners, colour.filled()));
    }

    /// Draws the box, the ticks and the labels.
    pub fn finish(self) {
        let (canvas, pen, [x, y]) = (self.canvas, Pen(INK, 0.8), &self.axes);
        let ([left, bottom], [right, top]) = (self.on_canvas([0.0, 0.0]), self.on_canvas([1.0, 1.0]));
        canvas.line(
            [[left, top], [right, top], [right, bottom], [left, bottom], [left, top], [left + 1.0, top]],
            pen,
        );
        let label = |text: &str, at, align| {
            if !text.is_empty() {
                canvas.text(text, at, align);
            }
        };
        for (value, text) in &x.ticks {
            let [at, _] = self.on_canvas([x.fraction(*value), 0.0]);
            canvas.line([[at, bottom], [at, bottom - 4.0]], pen);
            label(text, [at, bottom + 11.0], Align::Centre);
        }
        for (value, text) in &y.ticks {
            let [_, at] = self.on_canvas([0.0, y.fraction(*value)]);
            canvas.line([[left, at], [left + 4.0, at]], pen);
            label(text, [left - 4.0, at], Align::End);
        }
        label(&x.title, [0.5 * (left + right), bottom + 29.0], Align::Centre);
        label(&y.title, [(left - 50.0).max(9.0), 0.5 * (top + bottom)], Align::Upright);
    }
}

/// The part of a segment that lies in the unit square. An end that is inside is returned exactly.
fn within_unit_square(from: Point, to: Point) -> Option<[Point; 2]> {
    let (mut enters, mut leaves) = (0f64, 1f64);
    for k in 0..2 {
        if from[k] != to[k] {
            let [a, b] = [0.0, 1.0].map(|edge| (edge - from[k]) / (to[k] - from[k]));
            (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
        } else if !(0.0..=1.0).contains(&from[k]) {
            return None;
        }
    }
    let at = |share: f64| [0, 1].map(|k| (1.0 - share) * from[k] + share * to[k]);
    (enters <= leaves).then(|| [at(enters), at(leaves)])
}
