//! Pixels of the nested HEALPix scheme: twelve faces of equal area, each quartered again and again.

use std::f64::consts::{FRAC_PI_3, FRAC_PI_4};

use super::frame::Direction;

/// The finest order whose pixels have 64-bit numbers.
pub(super) const FINEST_ORDER: u8 = 29;

/// One of the `12 · 4^order` pixels of its order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pixel {
    pub order: u8,
    face: u8,
    /// Pixels north-east of the face's southern corner.
    x: u32,
    /// Pixels north-west of it.
    y: u32,
}

impl Pixel {
    /// The pixels of order 0.
    pub fn faces() -> impl Iterator<Item = Self> {
        (0..12).map(|face| Self { order: 0, face, x: 0, y: 0 })
    }

    pub fn children(self) -> [Self; 4] {
        let Self { order, face, x, y } = self;
        [0, 1, 2, 3].map(|k| Self { order: order + 1, face, x: 2 * x + k % 2, y: 2 * y + k / 2 })
    }

    /// Steradians.
    pub fn area(self) -> f64 {
        FRAC_PI_3 / (1u64 << (2 * self.order)) as f64
    }

    /// The side of a square of the same area, in radians. No corner is 1.1 times as far from the centre.
    pub fn size(self) -> f64 {
        self.area().sqrt()
    }

    /// `4 · 4^order` plus the nested index: a number that is unique among all orders.
    pub fn uniq(self) -> u64 {
        let interleaved =
            |bit: u8| u64::from(((self.x >> bit) & 1) | (((self.y >> bit) & 1) << 1)) << (2 * bit);
        ((4 + u64::from(self.face)) << (2 * self.order)) + (0..self.order).map(interleaved).sum::<u64>()
    }

    pub fn centre(self) -> Direction {
        let side = f64::from(1u32 << self.order);
        let (row, column) = (self.face / 4, self.face % 4);
        // In the HEALPix projection the caps begin at heights ±1, and the poles are at ±2.
        let height = (f64::from(self.x) + f64::from(self.y) + 1.0) / side - f64::from(row);
        let eastward = (f64::from(self.x) - f64::from(self.y)) / side;
        let girth = (2.0 - height.abs()).min(1.0);
        let below_pole = if girth < 1.0 { girth * girth / 3.0 } else { 1.0 - height.abs() * 2.0 / 3.0 };
        let ra = FRAC_PI_4 * (f64::from(2 * column + u8::from(row != 1)) + eastward / girth);
        let (cos_dec, (sin_ra, cos_ra)) = ((below_pole * (2.0 - below_pole)).sqrt(), ra.sin_cos());
        [cos_dec * cos_ra, cos_dec * sin_ra, (1.0 - below_pole).copysign(height)]
    }
}
