//! How a chunk's time is cut into the kernel's blocks, and how each is filled.

use lensfold_kernel::search::Block;
use lensfold_kernel::{Band, Channel, Observation};

use super::conditioning::Conditioned;
use super::coverage::{CELLS, Coverage, Span, Use};
use crate::data::{Result, union};

/// The seconds of the shortest block. A longer waveform gets four times its own.
const SHORTEST: f64 = 64.0;
/// The seconds that a block has beyond a waveform before the times that are searched, and after them.
const MARGINS: [f64; 2] = [1.0, 2.0];
/// The seconds on each side of a known event that are left to it.
const OCCUPIED: f64 = 1.0;

/// Where a block lies.
pub(super) struct Layout {
    /// In GPS seconds: its first sample, and the times that are searched.
    pub start: f64,
    pub times: [f64; 2],
    /// The places of its detectors.
    pub detectors: Vec<usize>,
}

impl Layout {
    pub fn seconds(&self) -> f64 {
        self.times[1] - self.times[0]
    }
}

/// What becomes of each time between two, in some detectors.
fn coverage(detectors: &[Conditioned], [from, to]: [f64; 2]) -> Coverage {
    let (origin, mut coverage) = (detectors[0].origin, Coverage::default());
    for cell in ((from - origin) * CELLS) as usize..((to - origin) * CELLS) as usize {
        let uses = detectors.iter().map(|own| own.uses[cell]).collect();
        coverage.push(Span { times: [cell, cell + 1].map(|edge| origin + edge as f64 / CELLS), uses });
    }
    coverage
}

/// The blocks of one chunk.
pub(super) struct Blocks {
    pub band: Band,
    pub layouts: Vec<Layout>,
    pub coverage: Coverage,
    /// Each detector's noise curve on the band.
    curves: Vec<Vec<f64>>,
    /// The GPS times that known events occupy.
    occupied: Vec<[f64; 2]>,
}

impl Blocks {
    /// For the `times` between two, for targets whose filters have some `bands`, and for events at some `known` times.
    pub fn new(
        detectors: &[Conditioned],
        times: [f64; 2],
        bands: impl Iterator<Item = Band> + Clone,
        known: &[f64],
    ) -> Result<Self> {
        let longest = bands.clone().map(|band| band.duration()).fold(0.0, f64::max);
        let ends = bands
            .map(|band| [band.bins().start, band.bins().end - 1].map(|bin| bin as f64 / band.duration()));
        let ([low, high], lead) = (union(ends).unwrap_or_default(), longest + MARGINS[0]);
        let band = Band::new(SHORTEST.max(4.0 * longest), low, high)?;

        let (plain, mut layouts) = (coverage(detectors, times), Vec::new());
        for spans in plain
            .0
            .chunk_by(|a, b| a.searched().eq(b.searched()))
            .filter(|spans| spans[0].outcome() == Use::Searched)
        {
            let (from, cells) = (spans[0].times[0], spans.iter().map(Span::seconds).sum::<f64>() * CELLS);
            let count = (cells / CELLS / (band.duration() - lead - MARGINS[1])).ceil();
            layouts.extend((0..count as u32).map(|piece| {
                let times =
                    [piece, piece + 1].map(|edge| from + (cells * f64::from(edge) / count).round() / CELLS);
                Layout { start: times[0] - lead, times, detectors: spans[0].searched().collect() }
            }));
        }
        let occupied =
            known.iter().map(|time| [-OCCUPIED, OCCUPIED].map(|side| (CELLS * time).round() / CELLS + side));
        let occupied = Vec::from_iter(
            occupied
                .filter(|span| span[1] > times[0] - band.duration() && span[0] < times[1] + band.duration()),
        );
        let mut marked = Vec::from_iter(detectors.iter().map(|own| own.part(times[0], 0)));
        for own in &mut marked {
            occupied.iter().for_each(|&span| own.mark(span, Use::Searched, Use::KnownEvent));
        }
        let curves = detectors.iter().map(|own| own.curve.on(band)).collect();
        Ok(Self { band, layouts, coverage: coverage(&marked, times), curves, occupied })
    }

    /// Fills a `block` with the `data` of a layout's own detectors.
    pub fn fill<'d>(
        &self,
        block: &mut Block,
        layout: &Layout,
        data: impl Iterator<Item = &'d Conditioned<'d>> + Clone,
    ) -> Result<()> {
        let (start, seconds) = (layout.start, self.band.duration());
        let each = data
            .clone()
            .zip(&layout.detectors)
            .map(|(own, &place)| own.data(start, self.band, self.curves[place].clone()));
        let each = each.collect::<Result<Vec<_>>>()?;
        let channels = each.iter().map(|own| Channel {
            detector: own.detector,
            start: own.start,
            strain: &own.strain,
            psd: &own.psd,
        });
        block.fill(
            &Observation::new(each[0].start, self.band, channels)?,
            layout.times.map(|time| time - start),
        )?;
        self.occupied.iter().for_each(|span| block.leave_out(span.map(|time| time - start)));
        for (place, own) in data.enumerate() {
            block.set_levels(
                place,
                &Vec::from_iter((0..seconds as u32).map(|second| own.level(start + f64::from(second) + 0.5))),
            )?;
            for kept in own.kept.iter().filter(|kept| (start..start + seconds).contains(&kept.time)) {
                block.add_burst(place, kept.time - start, own.ln_odds(kept))?;
            }
        }
        Ok(())
    }

    /// Whether a known event occupies a time.
    pub fn is_occupied(&self, time: f64) -> bool {
        self.occupied.iter().any(|[from, to]| (from..to).contains(&&time))
    }
}
