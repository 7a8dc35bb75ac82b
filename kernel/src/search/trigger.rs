//! What the filter finds.

use crate::detector::MAX_DETECTORS;

/// A moment that may hold an image.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
#[non_exhaustive]
pub struct Trigger {
    /// 0 for the data as they are. Any other is a time slide, in which no signal can be coherent.
    pub slide: u64,
    /// What a slide's trigger adds to the number that noise should give in its block. It is 1 for the data as they are.
    pub weight: f64,
    /// Of the merger at the Earth's centre, in seconds from the block's start. In a slide it follows the loudest detector.
    pub time: f64,
    /// Of the peak in each of the block's detectors, in the same way.
    pub arrivals: [f64; MAX_DETECTORS],
    /// The log of the conditioned evidence, over the likelihood of noise. For a faint image it is good to about 1.
    pub ln_bayes_factor: f64,
    /// The same, less what glitches could explain.
    pub ranking_statistic: f64,
    /// The matched SNR over the network, of the sample that fits best.
    pub snr: f64,
    /// Its posterior's geometric mean. Above 1 the image is fainter than the target.
    pub relative_magnification: f64,
    /// For `delta_n` = 0, ½, 1 and 3/2.
    pub delta_n_probability: [f64; 4],
}
