//! Real strain as the noise of simulated events.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use lensfold_kernel::Band;
use lensfold_kernel::detector::GpsTime;
use rand_core::Rng;

use crate::data::{DetectorData, Error, Result};
use crate::runtime::seeds::generator;

/// The strain is shared out in cells of this many seconds.
const CELL: f64 = 4.0;

/// Gives the data of each detector from a GPS time on, on a band.
pub(crate) type Reader = Box<dyn Fn(f64, Band) -> Result<Vec<DetectorData>> + Send + Sync>;

/// A stretch of strain without a known signal.
pub(crate) struct Quiet {
    /// In GPS seconds.
    pub span: [f64; 2],
    pub read: Reader,
}

/// All the strain that an injection may use.
pub(crate) struct RealNoise {
    stretches: Vec<Quiet>,
    /// Each cell's stretch, and its GPS start.
    cells: Vec<(usize, f64)>,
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
            (0..((end - start.ceil()) / CELL) as usize)
                .map(move |cell| (place, start.ceil() + CELL * cell as f64))
        });
        Self { cells: cells.collect(), stretches, read: Mutex::default() }
    }

    /// The first cell of the last of some `segments`, each of which is a trigger and a duration. No two share any strain.
    fn cell_of(&self, seed: u64, segments: impl Iterator<Item = (GpsTime, f64)>) -> Result<usize> {
        let (mut taken, mut last) = (vec![false; self.cells.len()], 0);
        for (trigger_time, duration) in segments {
            let (count, all) = ((duration / CELL).ceil() as usize, self.cells.len());
            let from = generator(seed, &format!("noise at {}", trigger_time.seconds())).next_u64() as usize
                % all.max(1);
            let is_free = |&first: &usize| {
                (first..first + count)
                    .all(|cell| cell < all && !taken[cell] && self.cells[cell].0 == self.cells[first].0)
            };
            last = (from..all).chain(0..from).find(is_free).ok_or_else(|| {
                Error::Invalid(format!(
                    "--into: its {self:?} have no {duration} s left in one piece; give more strain, or fewer or heavier events"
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
        let (stretch, start) = self.cells[cell];
        let data = (self.stretches[stretch].read)(start, band)?;
        Ok(read.entry(key).or_insert(data).clone())
    }
}
