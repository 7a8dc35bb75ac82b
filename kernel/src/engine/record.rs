//! What one call leaves for one target: its estimate of the likelihood, and one of its inner draws.

use super::mixture::Shape;
use crate::Complex64;
use crate::likelihood::Overlap;

/// The part of a record that all images share.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Head {
    /// The log of the integrand on the outer axes.
    pub ln_value: f32,
    /// The log of the density that drew the call, and of the calls per unit volume that have been drawn there so far.
    pub ln_proposal: f32,
    pub ln_cover: f32,
    /// The chosen draw's share of the inner sum, times the blocks of draws.
    pub noise: f32,
    /// See [`Setting::kind`](super::setting::Setting::kind).
    pub kind: f32,
    /// The equatorial direction.
    pub toward: [f32; 3],
    pub psi: f32,
    pub phase: f32,
    /// The place of its pattern of Morse phases among the target's.
    pub pattern: f32,
}

/// One image of the draw.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Image {
    /// At the Earth's centre, in seconds from the trigger.
    pub time: f32,
    /// Its first and last arrival at a detector.
    pub arrivals: [f32; 2],
    pub dimming: f32,
    /// Twice its Morse phase.
    pub morse: f32,
    /// The complex SNR, with the Morse phase taken out, and the optimal SNR.
    pub snr: [f32; 2],
    pub optimal: f32,
    /// The log of the weight of its dimming.
    pub ln_weight: f32,
}

impl Image {
    pub fn ln_likelihood(&self) -> f32 {
        self.optimal * (self.snr[0] - 0.5 * self.optimal)
    }

    /// With its amplitude multiplied by a `gain`.
    pub fn overlap(&self, gain: f32) -> Overlap {
        let optimal = f64::from(self.optimal * gain);
        Overlap {
            data: Complex64::new(self.snr[0].into(), self.snr[1].into()) * optimal,
            template: optimal * optimal,
        }
    }
}

const HEAD: usize = size_of::<Head>() / size_of::<f32>();
const IMAGE: usize = size_of::<Image>() / size_of::<f32>();

/// The length of a record: a head, a point of the cube, and the images.
pub(super) const fn len(shape: Shape, images: usize) -> usize {
    HEAD + shape.all + images * IMAGE
}

pub(super) fn read(record: &[f32], shape: Shape) -> (&Head, &[f32], &[Image]) {
    let (head, (point, images)) = (&record[..HEAD], record[HEAD..].split_at(shape.all));
    (&bytemuck::cast_slice(head)[0], point, bytemuck::cast_slice(images))
}

pub(super) fn write(record: &mut [f32], shape: Shape) -> (&mut Head, &mut [f32], &mut [Image]) {
    let (head, rest) = record.split_at_mut(HEAD);
    let (point, images) = rest.split_at_mut(shape.all);
    (&mut bytemuck::cast_slice_mut(head)[0], point, bytemuck::cast_slice_mut(images))
}

pub(super) fn ln_likelihood(images: &[Image]) -> f32 {
    images.iter().map(Image::ln_likelihood).sum()
}
