//! A user's catalogue of lensed sources, smoothed into a density. See `docs/odds-method.md`.
//!
//! No row has just the redshift and the delays that are asked for. So each stands for its neighbours too. Its magnifications and its
//! Morse phases stay as they are.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::sync::Arc;

use lensfold_kernel::Complex64;
use lensfold_kernel::lensing::MorsePhase;
use rand_core::Rng;

use super::lenses::Lenses;
use super::mergers::{NEAREST, comoving_distances};
use super::system::{BATCHES, LensImage, Row, System};
use super::tabulated::Tabulated;
use crate::data::{LensCatalogue, ListedSource, effective_number, quantiles, resample};
use crate::runtime::seeds::generator;

/// The kernels' widths are these times the number of rows to the power −1/5. The first is the standard deviation in the share of the
/// rows that lie nearer. The second is the logistic scale in a log delay, if those scatter by 1 or more.
const WIDTHS: [f64; 2] = [2.5, 1.3];
/// The second is kept within these.
const DELAY_WIDTHS: [f64; 2] = [0.01, 0.25];
/// That for a few rows which stand for all.
const ROUGH_WIDTH: f64 = 0.5;
/// The rows' ranks are counted in so many cells.
const CELLS: usize = 256;
/// The depth reaches down to a redshift of zero, unless this many more rows should then have been there.
const MISSING: f64 = 5.0;

pub(crate) struct Listed {
    /// Their weights sum to 1. A unit of their Fermat potential is χ to the power `slope` in seconds, with χ in Mpc.
    pub lenses: Arc<Lenses>,
    slope: f64,
    /// By ln χ: the optical depth over the sphere's, which goes on beyond the rows.
    depth: Tabulated,
    /// The same where there are rows, over the sum of their kernels; and the share of them that lies nearer.
    depth_per_row: Tabulated,
    rank: Tabulated,
    rank_width: f64,
    /// The logistic scale of the kernel in the log of a delay.
    pub delay_width: f64,
    /// The effective number of rows.
    number: f64,
}

/// What a row tells of the rows that have its images, but just the distance and the delay that are asked for.
///
/// A bright row can add as much to a sum as all the others. A catalogue may then have none within the kernels, and the rows there hide
/// that. Those further off are many more, and show it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Alike {
    /// What they are expected to add to the sum.
    pub together: f64,
    /// What one of them typically adds.
    pub each: f64,
}

impl Alike {
    pub fn times(self, factor: f64) -> Self {
        Self { together: factor * self.together, each: factor * self.each }
    }

    pub fn plus(self, other: Self) -> Self {
        Self { together: self.together + other.together, each: self.each + other.each }
    }

    /// The scatter between catalogues in the log of a `sum`. The `rows` tell only how large its terms are, and the sum how many.
    pub fn ln_scatter(rows: &[Self], sum: f64) -> f64 {
        let rows = rows.iter().filter(|row| row.each > 0.0);
        let variance: f64 =
            rows.clone().map(|row| row.together / row.each * (row.each / sum).ln_1p().powi(2)).sum();
        let expected: f64 = rows.map(|row| row.together).sum();
        if expected > 0.0 { (variance * sum / expected).sqrt() } else { 0.0 }
    }
}

/// The logistic density of a `scale`, over its peak of `1/(4 scale)`.
pub(super) fn bell(offset: f64, scale: f64) -> f64 {
    let tail = (-(offset / scale).abs()).exp();
    4.0 * tail / (1.0 + tail).powi(2)
}

/// Cuts some `sources` into shells that each hold enough of them to measure their depth. None parts those of one redshift.
fn shells(sources: &[ListedSource]) -> Vec<&[ListedSource]> {
    let count = sources.len() as f64;
    // Rows of unequal weights count for fewer. The median passes over a shell in which the depth itself changes.
    let worth = |shell: &[ListedSource]| {
        effective_number(&Vec::from_iter(shell.iter().map(|source| source.weight))) / shell.len() as f64
    };
    let [worth] = quantiles(sources.chunks(count.powf(2.0 / 3.0) as usize).map(worth), [0.5]);
    let (enough, mut ends) = (((count * worth).powf(2.0 / 3.0) / worth) as usize, vec![0]);
    for place in 1..sources.len().saturating_sub(enough) {
        if place >= ends[ends.len() - 1] + enough && sources[place].redshift > sources[place - 1].redshift {
            ends.push(place);
        }
    }
    ends.push(sources.len());
    ends.windows(2).map(|ends| &sources[ends[0]..ends[1]]).collect()
}

fn weight_of(shell: &[ListedSource]) -> f64 {
    shell.iter().map(|source| source.weight).sum()
}

/// The redshifts between which some `sources` stand for all. Each end lies half a step beyond the last of them.
fn span(sources: &[ListedSource]) -> [f64; 2] {
    let (low, high) = (sources[0].redshift, sources[sources.len() - 1].redshift);
    let redshifts = sources.iter().map(|source| source.redshift);
    let (above, below) = (redshifts.clone().find(|&it| it > low), redshifts.rev().find(|&it| it < high));
    [(1.5 * low - 0.5 * above.unwrap_or(low)).max(0.0), 1.5 * high - 0.5 * below.unwrap_or(high)]
}

/// The slope of the line through some `points`, which have `weights` that sum to 1; and their scatter about it. A delay grows about as the
/// distance does, so the slope is kept near 1 where the points cannot tell.
fn trend(points: &[[f64; 2]], weights: &[f64]) -> [f64; 2] {
    let mean =
        |of: &dyn Fn([f64; 2]) -> f64| points.iter().zip(weights).map(|(&it, w)| w * of(it)).sum::<f64>();
    let ([x0, y0], doubt) = ([mean(&|[x, _]| x), mean(&|[_, y]| y)], effective_number(weights).recip());
    let slope = (mean(&|[x, y]| (x - x0) * (y - y0)) + doubt) / (mean(&|[x, _]| (x - x0).powi(2)) + doubt);
    let slope = slope.clamp(-3.0, 5.0);
    [slope, mean(&|[x, y]| (y - y0 - slope * (x - x0)).powi(2)).sqrt()]
}

impl Listed {
    /// For mergers up to a redshift `z_max`. The sphere's optical depth is `of_sphere` times χ³.
    pub fn new(LensCatalogue { sources, has_depth, .. }: &LensCatalogue, z_max: f64, of_sphere: f64) -> Self {
        let ([mut low, high], shells) = (span(sources), shells(sources));
        let comoving = comoving_distances(z_max.max(high));
        let volumes = Tabulated::new([0.0, z_max.max(high).ln_1p()], |x| x.exp() * comoving.below(x).powi(3));
        let volume = |redshift: f64| of_sphere * volumes.below(redshift.ln_1p());
        let between =
            shells.windows(2).map(|two| 0.5 * (two[0][two[0].len() - 1].redshift + two[1][0].redshift));
        let edges = Vec::from_iter([low].into_iter().chain(between).chain([high]));
        let depths = Vec::from_iter(shells.iter().zip(edges.windows(2)).map(|(shell, ends)| {
            if *has_depth { weight_of(shell) / (volume(ends[1]) - volume(ends[0])) } else { 1.0 }
        }));
        if depths[0] * volume(low) < MISSING * sources[0].weight {
            low = 0.0;
        }

        // Within a shell the rows count by their weights, and each shell by its rows.
        let weights = Vec::from_iter(shells.iter().flat_map(|shell| {
            let factor = shell.len() as f64 / (weight_of(shell) * sources.len() as f64);
            shell.iter().map(move |source| factor * source.weight)
        }));
        let points = Vec::from_iter(sources.iter().map(|source| {
            [comoving.below(source.redshift.ln_1p()), source.images[source.images.len() - 1].delay]
                .map(f64::ln)
        }));
        let ([slope, scatter], number) = (trend(&points, &weights), effective_number(&weights));
        let [rank_width, delay_width] = WIDTHS.map(|width| width * number.powf(-0.2));
        let delay_width = (delay_width * scatter.min(1.0)).clamp(DELAY_WIDTHS[0], DELAY_WIDTHS[1]);

        let (mut ranks, mut cells, rng) = (Vec::new(), [0.0; CELLS], &mut generator(0, "rows"));
        for alike in sources.chunk_by(|a, b| a.redshift == b.redshift) {
            let rank = (ranks.len() as f64 + 0.5 * alike.len() as f64) / sources.len() as f64;
            cells[(rank * CELLS as f64) as usize] +=
                weights[ranks.len()..][..alike.len()].iter().sum::<f64>();
            ranks.resize(ranks.len() + alike.len(), rank);
        }
        let system = |(place, source): (usize, &ListedSource)| {
            let unit = (slope * points[place][0]).exp();
            let images = source.images.iter().map(|image| LensImage {
                position: Complex64::ZERO,
                fermat: image.delay / unit,
                magnification: image.magnification
                    * if image.morse_phase == MorsePhase::ThreeHalves { -1.0 } else { 1.0 },
                is_maximum: image.morse_phase == MorsePhase::One,
            });
            let (row, batch) = (Some(Row::Near(ranks[place])), rng.next_u32() as usize % BATCHES);
            System { images: images.collect(), axis_ratio: None, row, weight: weights[place], batch }
        };
        let systems = sources.iter().enumerate().map(system).collect();

        let range = [NEAREST.ln(), comoving.below(z_max.ln_1p()).ln() + 0.01];
        let redshift =
            |ln_comoving: f64| comoving.quantile((ln_comoving.exp() / comoving.total()).min(1.0)).exp_m1();
        let depth = |x: f64| depths[edges[1..depths.len()].partition_point(|&edge| edge < redshift(x))];
        let rank = |x: f64| {
            let above = points.partition_point(|point| point[0] < x).clamp(1, points.len() - 1);
            ranks[above - usize::from(x - points[above - 1][0] < points[above][0] - x)]
        };
        let depth_per_row = |x: f64| {
            let own = rank(x);
            let kernel = |cell: usize| {
                (-0.5 * (((cell as f64 + 0.5) / CELLS as f64 - own) / rank_width).powi(2)).exp()
            };
            let is_covered = !has_depth || (low..=high).contains(&redshift(x));
            if is_covered { depth(x) / (0..CELLS).map(|it| cells[it] * kernel(it)).sum::<f64>() } else { 0.0 }
        };
        Self {
            lenses: Arc::new(Lenses { systems }),
            slope,
            depth: Tabulated::new(range, depth),
            depth_per_row: Tabulated::new(range, depth_per_row),
            rank: Tabulated::new(range, rank),
            rank_width,
            delay_width,
            number,
        }
    }

    /// So many rows that stand for all, at any redshift. Bright ones are more often among them, and weigh less for it.
    pub fn few(&self, count: usize, rng: &mut impl Rng) -> Lenses {
        let brightness = |system: &System, image: usize| system.images[image].magnification.abs();
        let favour = |system: &System| {
            (1..system.images.len()).map(|it| brightness(system, it)).fold(0.01, f64::max).min(300.0)
        };
        // In this order they cover the relative magnifications evenly.
        let mut all =
            Vec::from_iter(self.lenses.systems.iter().map(|it| (brightness(it, 0) / brightness(it, 1), it)));
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let favours = Vec::from_iter(all.iter().map(|(_, system)| system.weight * favour(system)));
        let share = favours.iter().sum::<f64>() / count as f64;
        let each = resample(&favours, count, rng).into_iter().map(|place| all[place].1);
        let system =
            |own: &System| System { row: Some(Row::Rough), weight: share / favour(own), ..own.clone() };
        Lenses { systems: each.map(system).collect() }
    }

    /// The weight of one row at the peak of all its kernels, for so many `gaps` between images; and some typical magnifications.
    pub fn typical(&self, gaps: usize) -> (f64, [f64; 8]) {
        // At the ends of the catalogue a kernel has only half of its rows.
        let within =
            (0.5 * TAU.sqrt() * self.rank_width).min(1.0) * (4.0 * self.delay_width).powi(gaps as i32);
        let all = Vec::from_iter(self.lenses.systems.iter().map(|system| system.weight));
        let drawn = resample(&all, 1024, &mut generator(0, "typical rows"));
        let firsts = drawn.into_iter().map(|place| self.lenses.systems[place].images[0].magnification.abs());
        ((self.number * within).recip(), quantiles(firsts, std::array::from_fn(|it| (it as f64 + 0.5) / 8.0)))
    }

    /// How near a `row` is to a source at some ln χ, from 0 to 1; and the optical depth there that a unit of weight stands for if that is 1.
    fn in_distance(&self, row: Row, ln_comoving: f64) -> [f64; 2] {
        match row {
            Row::Near(rank) => {
                let (offset, depth) = (self.rank.at(ln_comoving) - rank, self.depth_per_row.at(ln_comoving));
                [if depth > 0.0 { (-0.5 * (offset / self.rank_width).powi(2)).exp() } else { 0.0 }, depth]
            }
            Row::Rough | Row::Unlisted => [1.0, self.depth.at(ln_comoving)],
        }
    }

    /// The same if it must also have so many seconds in a unit of its Fermat potential. The depth is for each unit of the log of those.
    pub fn near(&self, row: Row, ln_comoving: f64, ln_seconds: f64) -> [f64; 2] {
        let ([nearness, depth], offset) =
            (self.in_distance(row, ln_comoving), ln_seconds - self.slope * ln_comoving);
        match row {
            Row::Near(_) => [nearness * bell(offset, self.delay_width), depth / (4.0 * self.delay_width)],
            Row::Rough => [bell(offset, ROUGH_WIDTH), depth / (4.0 * ROUGH_WIDTH)],
            Row::Unlisted => [nearness, depth],
        }
    }

    /// The depths of the rows that are like a `row`, in the units of [`Self::near`], for so many `gaps` between images.
    pub fn alike(&self, row: Row, ln_comoving: f64, ln_seconds: f64, gaps: usize) -> Alike {
        // A kernel's mean under itself is this share of its peak: one factor for the Gaussian, and one for each logistic.
        let typical = FRAC_1_SQRT_2 * (2.0_f64 / 3.0).powi(gaps as i32);
        let [wide, [_, peak]] = [Row::Rough, row].map(|row| self.near(row, ln_comoving, ln_seconds));
        Alike { together: wide.iter().product(), each: typical * peak }
    }

    /// The depth that a unit of a `row`'s weight stands for at some ln χ; and the seconds in a unit of its Fermat potential, below
    /// which a `share` of its kernel lies.
    pub fn draw(&self, row: Row, ln_comoving: f64, share: f64) -> [f64; 2] {
        let [nearness, depth] = self.in_distance(row, ln_comoving);
        [nearness * depth, (self.slope * ln_comoving).exp() * (share / (1.0 - share)).powf(self.delay_width)]
    }
}
