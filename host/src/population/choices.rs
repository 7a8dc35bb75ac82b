//! Drawing a lens system, and which of its images are detected.

use rand_core::Rng;

use super::system::{Subset, System};
use crate::runtime::seeds::uniform;

/// Every choice of some images in some systems.
pub(crate) struct Choices<'a> {
    /// Each with its favour, and the sum of the weights times the favours up to it.
    each: Vec<(&'a System, Subset, f64, f64)>,
}

impl<'a> Choices<'a> {
    /// Of `count` images. They are drawn as often as they happen, times the `favour` of the least magnification.
    pub fn new(systems: impl Iterator<Item = &'a System>, count: usize, favour: fn(f64) -> f64) -> Self {
        let (mut each, mut total) = (Vec::new(), 0.0);
        for system in systems {
            for seen in Subset::all(count, system.images.len()) {
                let favour = favour(
                    seen.of(&system.images).map(|image| image.magnification.abs()).fold(f64::MAX, f64::min),
                );
                total += system.weight * favour;
                each.push((system, seen, favour, total));
            }
        }
        Self { each }
    }

    /// One, with the optical depth that it stands for. `None` if no system has so many images.
    pub fn draw(&self, rng: &mut impl Rng) -> Option<(&'a System, Subset, f64)> {
        let total = self.each.last()?.3;
        let level = total * uniform(rng);
        let &(system, seen, favour, _) = self.each.get(self.each.partition_point(|each| each.3 < level))?;
        Some((system, seen, total / favour))
    }
}
