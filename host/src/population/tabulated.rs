//! A function of one variable, held as a table: to look up, to integrate and to draw from.

/// Values at evenly spaced nodes, joined by straight lines. It is zero outside its range.
#[derive(Clone, Debug)]
pub(super) struct Tabulated {
    start: f64,
    /// Cells per unit of the variable.
    resolution: f64,
    values: Vec<f64>,
    /// The integral up to each node.
    sums: Vec<f64>,
}

impl Tabulated {
    /// So many cells hold the population's functions to 1e-4 of their peaks.
    pub const CELLS: usize = 2048;

    pub fn new([start, end]: [f64; 2], function: impl FnMut(f64) -> f64) -> Self {
        let node = |index: usize| start + (end - start) * index as f64 / Self::CELLS as f64;
        Self::of_values([start, end], (0..=Self::CELLS).map(node).map(function).collect())
    }

    /// From the values at the nodes, which include both ends.
    pub fn of_values([start, end]: [f64; 2], values: Vec<f64>) -> Self {
        let (resolution, mut sums) = ((values.len() - 1) as f64 / (end - start), vec![0.0]);
        for ends in values.windows(2) {
            sums.push(sums[sums.len() - 1] + 0.5 * (ends[0] + ends[1]) / resolution);
        }
        Self { start, resolution, values, sums }
    }

    /// The same shape, as a probability density.
    pub fn normalised(mut self) -> Self {
        let total = self.total();
        self.values.iter_mut().chain(&mut self.sums).for_each(|value| *value /= total);
        self
    }

    /// Adds another that has the same nodes.
    pub fn add(&mut self, other: &Self) {
        let (own, more) =
            (self.values.iter_mut().chain(&mut self.sums), other.values.iter().chain(&other.sums));
        own.zip(more).for_each(|(own, more)| *own += more);
    }

    pub fn total(&self) -> f64 {
        self.sums[self.sums.len() - 1]
    }

    /// The cell that holds a `place` among the nodes, and the share of it that lies below.
    fn cell(&self, place: f64) -> (usize, f64) {
        let cell = (place as usize).min(self.values.len() - 2);
        (cell, place - cell as f64)
    }

    pub fn at(&self, x: f64) -> f64 {
        let place = (x - self.start) * self.resolution;
        if !(0.0..=(self.values.len() - 1) as f64).contains(&place) {
            return 0.0;
        }
        let (cell, share) = self.cell(place);
        self.values[cell] + share * (self.values[cell + 1] - self.values[cell])
    }

    /// The integral up to `x`.
    pub fn below(&self, x: f64) -> f64 {
        let place = ((x - self.start) * self.resolution).clamp(0.0, (self.values.len() - 1) as f64);
        let (cell, share) = self.cell(place);
        let mean = self.values[cell] + 0.5 * share * (self.values[cell + 1] - self.values[cell]);
        self.sums[cell] + share * mean / self.resolution
    }

    /// The `x` below which a `share` of the integral lies.
    pub fn quantile(&self, share: f64) -> f64 {
        let level = share * self.total();
        let cell = self.sums.partition_point(|&sum| sum < level).clamp(1, self.sums.len() - 1) - 1;
        let within =
            (level - self.sums[cell]) / (self.sums[cell + 1] - self.sums[cell]).max(f64::MIN_POSITIVE);
        self.start + (cell as f64 + within) / self.resolution
    }
}
