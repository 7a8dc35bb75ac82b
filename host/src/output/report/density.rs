//! Smooth curves and contours from samples: Gaussian kernel estimates on a grid.

use std::collections::BTreeMap;

use super::plot::{Point, is_one_value};
use crate::data::quantiles;

const CURVE_CELLS: usize = 100;
/// Along each side of a contour's grid.
const CONTOUR_CELLS: usize = 56;

/// The samples of one parameter. There is at least one.
pub(super) struct Marginal {
    pub values: Vec<f64>,
    /// Holds all but the outermost 0.1% on each side.
    pub range: [f64; 2],
    /// The standard deviation of a Gaussian whose densest quarter is as wide as the samples'. Unlike their
    /// own standard deviation, it stays small for several narrow modes.
    scale: f64,
    /// Whether the samples stop abruptly at each end of the range, as at a prior's edge, or tail off.
    abrupt: [bool; 2],
}

impl Marginal {
    pub fn new(values: impl Iterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.collect();
        let mut sorted = values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let (len, outliers) = (sorted.len(), sorted.len() / 1000);
        let quarter =
            sorted.iter().zip(&sorted[len / 4..]).map(|(low, high)| high - low).fold(f64::MAX, f64::min);
        // The outer 2% span half as much as the outer 4% at an abrupt end, and 0.78 as much in a Gaussian's tail.
        let depths = [outliers, len / 50, len / 25];
        let ends = [depths.map(|depth| sorted[depth]), depths.map(|depth| sorted[len - 1 - depth])];
        let abrupt = ends.map(|[end, near, far]| (near - end).abs() <= 0.68 * (far - end).abs());
        Self { values, range: ends.map(|[end, ..]| end), scale: quarter / 0.637, abrupt }
    }

    pub fn is_fixed(&self) -> bool {
        is_one_value(self.range)
    }

    /// Where a value lies on a grid over the range: 0 at its start and `cells` at its end.
    fn place(&self, value: f64, cells: usize) -> f64 {
        (value - self.range[0]) / (self.range[1] - self.range[0]) * cells as f64
    }

    fn value_at(&self, place: f64, cells: usize) -> f64 {
        self.range[0] + (self.range[1] - self.range[0]) * (place / cells as f64).clamp(0.0, 1.0)
    }

    fn cell(&self, value: f64, cells: usize) -> Option<usize> {
        let place = self.place(value, cells);
        (0.0..=cells as f64).contains(&place).then(|| (place as usize).min(cells - 1))
    }

    /// Normalised weights from `-reach` to `reach` cells, with the width of Scott's rule.
    fn kernel(&self, cells: usize, dimensions: f64) -> Vec<f64> {
        let width = 1.3 * self.scale * (self.values.len() as f64).powf(-1.0 / (4.0 + dimensions));
        let sigma = self.place(self.range[0] + width, cells).clamp(0.7, cells as f64 / 12.0);
        let reach = (3.0 * sigma).ceil() as i32;
        let weights: Vec<_> =
            (-reach..=reach).map(|k| (-0.5 * (f64::from(k) / sigma).powi(2)).exp()).collect();
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }

    /// The probability density, from zero at the range's start to zero at its end. Empty if it is fixed.
    pub fn curve(&self) -> Vec<Point> {
        if self.is_fixed() {
            return Vec::new();
        }
        let [low, high] = self.range;
        let mut density = [0.0; CURVE_CELLS];
        let each = CURVE_CELLS as f64 / ((high - low) * self.values.len() as f64);
        self.values
            .iter()
            .filter_map(|&value| self.cell(value, CURVE_CELLS))
            .for_each(|cell| density[cell] += each);
        let density = smoothed(&density, &self.kernel(CURVE_CELLS, 1.0), self.abrupt);
        let inner =
            (0..CURVE_CELLS).map(|cell| [self.value_at(cell as f64 + 0.5, CURVE_CELLS), density[cell]]);
        let [first, last] = [(0, 0), (1, CURVE_CELLS - 1)]
            .map(|(end, cell)| if self.abrupt[end] { density[cell] } else { 0.0 });
        let ends = ([[low, 0.0], [low, first]], [[high, last], [high, 0.0]]);
        ends.0.into_iter().chain(inner).chain(ends.1).collect()
    }
}

/// The range that shows all of some marginals, with a margin.
pub(super) fn span<'m>(marginals: impl IntoIterator<Item = &'m Marginal>) -> [f64; 2] {
    let [low, high] = marginals
        .into_iter()
        .fold([f64::MAX, f64::MIN], |[low, high], next| [low.min(next.range[0]), high.max(next.range[1])]);
    [low - 0.04 * (high - low), high + 0.04 * (high - low)]
}

/// The greatest height of a curve.
pub(super) fn peak(curve: &[Point]) -> f64 {
    curve.iter().map(|point| point[1]).fold(f64::MIN_POSITIVE, f64::max)
}

/// Convolves, with a mirror at each `abrupt` end so that a density does not sag at a prior's edge.
fn smoothed(row: &[f64], kernel: &[f64], abrupt: [bool; 2]) -> Vec<f64> {
    let reach = kernel.len() / 2;
    let [before, after] = [(&row[..reach], abrupt[0]), (&row[row.len() - reach..], abrupt[1])]
        .map(|(end, abrupt)| end.iter().rev().map(move |value| if abrupt { value } else { &0.0 }));
    let mirrored: Vec<f64> = before.chain(row).chain(after).copied().collect();
    let mut sums = vec![0.0; row.len()];
    for (shift, weight) in kernel.iter().enumerate() {
        sums.iter_mut().zip(&mirrored[shift..]).for_each(|(sum, value)| *sum += weight * value);
    }
    sums
}

/// For each probability, the closed lines around the densest region that holds that share of the samples.
/// If a parameter is fixed, the region is a line along the other's central interval.
pub(super) fn contours<const N: usize>(
    x: &Marginal,
    y: &Marginal,
    probabilities: [f64; N],
) -> [Vec<Vec<Point>>; N] {
    const CELLS: usize = CONTOUR_CELLS;
    if x.is_fixed() || y.is_fixed() {
        return probabilities.map(|held| {
            let [across, up] = [x, y]
                .map(|axis| quantiles(axis.values.iter().copied(), [0.5 - 0.5 * held, 0.5 + 0.5 * held]));
            vec![vec![[across[0], up[0]], [across[1], up[1]]]]
        });
    }
    let cells: Vec<_> = (x.values.iter().zip(&y.values))
        .filter_map(|(&across, &up)| Some([x.cell(across, CELLS)?, y.cell(up, CELLS)?]))
        .collect();
    let mut rows = vec![[0.0; CELLS]; CELLS];
    cells.iter().for_each(|&[column, row]| rows[row][column] += 1.0);
    let (along_x, along_y) = (x.kernel(CELLS, 2.0), y.kernel(CELLS, 2.0));
    let rows: Vec<_> = rows.iter().map(|row| smoothed(row, &along_x, x.abrupt)).collect();
    let columns: Vec<_> = (0..CELLS)
        .map(|column| smoothed(&rows.iter().map(|row| row[column]).collect::<Vec<_>>(), &along_y, y.abrupt))
        .collect();
    let at_samples = cells.iter().map(|&[column, row]| columns[column][row]);
    quantiles(at_samples, probabilities.map(|held| 1.0 - held)).map(|level| {
        let in_units = |[across, up]: Point| [x.value_at(across, CELLS), y.value_at(up, CELLS)];
        // Just below the level, so that a cell of identical samples is enclosed.
        rings(&columns, 0.99 * level)
            .into_iter()
            .map(|ring| ring.into_iter().map(in_units).collect())
            .collect()
    })
}

/// Marching squares over the centres of a square grid's cells, with zero outside it so that every line closes.
fn rings(columns: &[Vec<f64>], level: f64) -> Vec<Vec<Point>> {
    type Node = [usize; 2];
    let height = |[i, j]: Node| {
        columns
            .get(i.wrapping_sub(1))
            .and_then(|column| column.get(j.wrapping_sub(1)))
            .map_or(0.0, |&value| value)
    };
    // From each side of a square by which a line enters to the one by which it leaves: `[inside, outside]`.
    let mut next = BTreeMap::<[Node; 2], [Node; 2]>::new();
    for i in 0..=columns.len() {
        for j in 0..=columns.len() {
            let corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
            let inside = corners.map(|corner| height(corner) > level);
            for side in (0..4).filter(|side| inside[*side] && !inside[(side + 1) % 4]) {
                let back = (side + 2..=side + 4).find(|corner| inside[corner % 4]).unwrap_or(side + 4);
                next.insert(
                    [corners[side], corners[(side + 1) % 4]],
                    [corners[back % 4], corners[(back - 1) % 4]],
                );
            }
        }
    }
    let crossing = |[inside, outside]: [Node; 2]| {
        let share = (height(inside) - level) / (height(inside) - height(outside));
        // Beyond the grid the line runs along its edge, as at a prior's.
        let share = if outside.iter().any(|&k| k == 0 || k > columns.len()) { 0.5 } else { share };
        [0, 1].map(|k| (1.0 - share) * inside[k] as f64 + share * outside[k] as f64 - 0.5)
    };
    let mut rings = Vec::new();
    while let Some(&(mut side)) = next.keys().next() {
        let mut ring = vec![crossing(side)];
        while let Some(following) = next.remove(&side) {
            ring.push(crossing(following));
            side = following;
        }
        rings.push(ring);
    }
    rings
}
