//! Real strain as the noise of simulated events.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Mutex, OnceLock, PoisonError};

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::{Band, InstructionSet};
use rand_core::Rng;

use crate::data::{DetectorData, Error, Image, Result};
use crate::runtime::seeds::generator;
use crate::strain::whitened::Whitened;

/// The strain is shared out in cells of this many seconds.
const CELL: f64 = 4.0;
/// The noise has faded where half a second of it has less than this share of its curve's energy. Chance gives 1 ± 0.07.
const FADED: f64 = 0.6;

/// Gives the data of each detector from a GPS time on, on a band.
pub(crate) type Reader = Box<dyn Fn(f64, Band) -> Result<Vec<DetectorData>> + Send + Sync>;

/// A stretch of strain without a known signal.
pub(crate) struct Quiet {
    /// In GPS seconds.
    pub span: [f64; 2],
    pub read: Reader,
}

struct Cell {
    stretch: usize,
    /// In GPS seconds.
    start: f64,
    /// Why it cannot be used, once it has been looked at.
    defect: OnceLock<Option<String>>,
}

/// All the strain that an injection may use.
pub(crate) struct RealNoise {
    stretches: Vec<Quiet>,
    cells: Vec<Cell>,
    /// By the first cell and the number of frequencies.
    read: Mutex<HashMap<[usize; 2], Vec<DetectorData>>>,
}

impl fmt::Debug for RealNoise {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} s of real noise", CELL * self.cells.len() as f64)
    }
}

impl RealNoise {
    pub fn new(stretches: Vec<Quiet>) -> Self {
        let cells = stretches.iter().enumerate().flat_map(|(place, Quiet { span: [start, end], .. })| {
            (0..((end - start.ceil()) / CELL) as usize).map(move |cell| Cell {
                stretch: place,
                start: start.ceil() + CELL * cell as f64,
                defect: OnceLock::new(),
            })
        });
        Self { cells: cells.collect(), stretches, read: Mutex::default() }
    }

    /// Why a cell has no noise to give: it has a gap, or lies in a file's tapered end. A glitch is no defect.
    fn defect<'c>(&self, cell: &'c Cell) -> Option<&'c str> {
        let find = || {
            let band = Band::new(CELL, 20.0, 512.0)?;
            let detectors = (self.stretches[cell.stretch].read)(cell.start, band)?;
            let image = Image::new("", GpsTime::new(cell.start + 0.5 * CELL)?, band, detectors);
            let has_faded = |&place: &usize| {
                let row = Whitened::of(&image, place, InstructionSet::detect()).envelope();
                [-1.0, -0.5, 0.0, 0.5].into_iter().any(|time| {
                    let energies = &row.energies[row.between([time, time + 0.5])];
                    energies.iter().map(|&it| f64::from(it)).sum::<f64>() < FADED * energies.len() as f64
                })
            };
            let faded = (0..image.detectors.len()).find(has_faded).map(|place| &image.detectors[place].name);
            Ok(faded.map(|name| format!("{name}'s noise is far below its curve at GPS {}", cell.start)))
        };
        cell.defect.get_or_init(|| find().unwrap_or_else(|cause: Error| Some(cause.to_string()))).as_deref()
    }

    /// The first cell of the last of some `segments`, each of which is a trigger and a duration. No two share any strain.
    fn cell_of(&self, seed: u64, segments: impl Iterator<Item = (GpsTime, f64)>) -> Result<usize> {
        let (mut taken, mut last) = (vec![false; self.cells.len()], 0);
        for (trigger_time, duration) in segments {
            let (count, all) = ((duration / CELL).ceil() as usize, self.cells.len());
            let from = generator(seed, &format!("noise at {}", trigger_time.seconds())).next_u64() as usize
                % all.max(1);
            let is_free = |&first: &usize| {
                (first..first + count).all(|place| {
                    let cell = self.cells.get(place).filter(|cell| cell.stretch == self.cells[first].stretch);
                    cell.is_some_and(|cell| !taken[place] && self.defect(cell).is_none())
                })
            };
            last = (from..all).chain(0..from).find(is_free).ok_or_else(|| {
                let defect = self.cells.iter().find_map(|cell| self.defect(cell));
                Error::Invalid(format!(
                    "--into: its {self:?} have no {duration} s left in one piece; give more strain, or fewer or heavier events{}",
                    defect.map_or(String::new(), |defect| format!(". Some cannot be used: {defect}"))
                ))
            })?;
            taken[last..last + count].fill(true);
        }
        Ok(last)
    }

    /// The data for that segment, on its `band`.
    pub(super) fn data(
        &self,
        seed: u64,
        segments: impl Iterator<Item = (GpsTime, f64)>,
        band: Band,
    ) -> Result<Vec<DetectorData>> {
        let cell = self.cell_of(seed, segments)?;
        let (mut read, key) =
            (self.read.lock().unwrap_or_else(PoisonError::into_inner), [cell, band.bins().len()]);
        if let Some(data) = read.get(&key) {
            return Ok(data.clone());
        }
        let Cell { stretch, start, .. } = self.cells[cell];
        let data = (self.stretches[stretch].read)(start, band)?;
        Ok(read.entry(key).or_insert(data).clone())
    }
}
