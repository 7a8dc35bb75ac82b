//! The edge of a credible region, followed square by square over a fine lattice.

use std::collections::HashSet;
use std::f64::consts::{FRAC_PI_2, PI};

use super::frame::{Direction, Frame, direction, dot, position};
use super::{SQUARE_DEGREES, SkyMap};

/// The lattice is no finer than the side of a square of the region's area over this.
const MOST_STEPS: f64 = 500.0;

/// A lattice point: column and row.
type Node = [i64; 2];

impl SkyMap {
    /// The edges of the smallest region that holds `probability`, as closed lines of `[ra, dec]` in radians.
    ///
    /// Each line ends on its first point. Seen with `ra` rising to the right, the region lies on its left,
    /// so a ring is two lines of opposite sense. `ra` stays in `[0, 2π]` and jumps where a line crosses 0.
    /// The uniform sky has no edge.
    pub(crate) fn contours(&self, probability: f64) -> Vec<Vec<[f64; 2]>> {
        let level = self.level(probability);
        let near_edge = || self.tiles.iter().filter(|tile| (0.5..2.0).contains(&(tile.density / level)));
        let Some(finest) = near_edge().map(|tile| tile.pixel.size()).min_by(f64::total_cmp) else {
            return Vec::new();
        };
        let step = (0.7 * finest).max((self.area(probability) / SQUARE_DEGREES).sqrt() / MOST_STEPS);
        let frame = Frame::at(position(self.tiles[0].pixel.centre()));
        let lattice = Lattice { map: self, level, frame, rows: (PI / step).ceil() as i64 };

        let (mut lines, mut crossed) = (Vec::new(), HashSet::new());
        for tile in near_edge() {
            let reach = (tile.pixel.size() / step).ceil() as i64;
            let Some(start) = lattice.crossing_near(lattice.nearest(tile.pixel.centre()), reach) else {
                continue;
            };
            if !crossed.contains(&lattice.key(start)) {
                lines.push(thinned(&lattice.follow(start, &mut crossed), 0.05 * step));
            }
        }
        lines
    }
}

/// Two neighbouring nodes with the edge between them.
#[derive(Clone, Copy)]
struct Crossing {
    inside: Node,
    outside: Node,
}

/// Equal steps of longitude and latitude, turned to put the densest point on the equator.
struct Lattice<'a> {
    map: &'a SkyMap,
    level: f64,
    frame: Frame,
    /// Steps from pole to pole; there are twice as many columns.
    rows: i64,
}

impl Lattice<'_> {
    fn direction(&self, [column, row]: Node) -> Direction {
        let step = PI / self.rows as f64;
        // Each pole is exactly one point, so no line crosses the first or last row and all of them close.
        let column = if row == 0 || row == self.rows { 0 } else { column.rem_euclid(2 * self.rows) };
        self.frame.outward(direction([column as f64 * step, row as f64 * step - FRAC_PI_2]))
    }

    fn nearest(&self, point: Direction) -> Node {
        let Frame { centre, along, across } = self.frame;
        let [longitude, latitude] = position([centre, along, across].map(|axis| dot(axis, point)));
        [longitude, latitude + FRAC_PI_2].map(|angle| (angle / PI * self.rows as f64).round() as i64)
    }

    /// The logarithm of the density over the level: positive inside the region.
    fn height(&self, node: Node) -> f64 {
        (self.map.density_towards(self.direction(node)) / self.level).ln()
    }

    fn contains(&self, node: Node) -> bool {
        self.height(node) >= 0.0
    }

    /// The same for a crossing and its copy a full turn away.
    fn key(&self, crossing: Crossing) -> [Node; 2] {
        [crossing.inside, crossing.outside].map(|[column, row]| [column.rem_euclid(2 * self.rows), row])
    }

    /// A crossing within `reach` steps along the row or column of a node, found by bisection.
    fn crossing_near(&self, mut near: Node, reach: i64) -> Option<Crossing> {
        let side = self.contains(near);
        let mut far = [[reach, 0], [-reach, 0], [0, reach], [0, -reach]]
            .into_iter()
            .map(|[right, up]| [near[0] + right, (near[1] + up).clamp(0, self.rows)])
            .find(|&end| self.contains(end) != side)?;
        while (far[0] - near[0]).abs() + (far[1] - near[1]).abs() > 1 {
            let middle = [0, 1].map(|k| (near[k] + far[k]) / 2);
            *(if self.contains(middle) == side { &mut near } else { &mut far }) = middle;
        }
        let (inside, outside) = if side { (near, far) } else { (far, near) };
        Some(Crossing { inside, outside })
    }

    /// Marching squares, from `crossing` until the line closes.
    fn follow(&self, mut crossing: Crossing, crossed: &mut HashSet<[Node; 2]>) -> Vec<Direction> {
        let mut line = Vec::new();
        loop {
            let Crossing { inside, outside } = crossing;
            let (above, below) = (self.height(inside), -self.height(outside));
            let (from, to, share) =
                (self.direction(inside), self.direction(outside), above / (above + below));
            line.push(direction(position([0, 1, 2].map(|k| from[k] + share * (to[k] - from[k])))));
            if !crossed.insert(self.key(crossing)) {
                return line;
            }
            let ahead = |[column, row]: Node| [column + inside[1] - outside[1], row + outside[0] - inside[0]];
            // Inside corners that touch diagonally are joined, which keeps a thin ring in one piece.
            crossing = if self.contains(ahead(outside)) {
                Crossing { inside: ahead(outside), outside }
            } else if self.contains(ahead(inside)) {
                Crossing { inside: ahead(inside), outside: ahead(outside) }
            } else {
                Crossing { inside, outside: ahead(inside) }
            };
        }
    }
}

/// Drops the points that lie within `tolerance` of a chord, and leaves no chord longer than a degree.
fn thinned(line: &[Direction], tolerance: f64) -> Vec<[f64; 2]> {
    let mut kept = vec![position(line[0])];
    let mut spans = vec![line];
    while let Some(span) = spans.pop() {
        let (first, last) = (span[0], span[span.len() - 1]);
        let from_first = |point: Direction| [0, 1, 2].map(|k| point[k] - first[k]);
        let chord = from_first(last);
        let squared_length = dot(chord, chord);
        let strays = |&point: &Direction| {
            let offset = from_first(point);
            let along = dot(offset, chord).clamp(0.0, squared_length);
            (dot(offset, offset) - tolerance * tolerance) * squared_length >= along * along
        };
        if span.len() > 2 && (squared_length * SQUARE_DEGREES > 1.0 || span.iter().any(strays)) {
            spans.extend([&span[span.len() / 2..], &span[..=span.len() / 2]]);
        } else {
            kept.push(position(last));
        }
    }
    kept
}
