//! Changes to an analysis' data or model that must leave its numbers as they are.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use lensfold_kernel::waveform::{FrequencyGrid, Polarizations, WaveformModel};
use lensfold_kernel::{Binary, Error};
use num_complex::Complex64;

use crate::data::{Analysis, Approximant, Calibration, Image, Waveform};

/// A glitch's time in seconds from the trigger, and its SNR; and the times of a gate.
const GLITCH: (f64, f64) = (0.9, 40.0);
const GATE: [f64; 2] = [1.2, 1.22];
/// An error of calibration, in the amplitude and in the phase: at the bottom of the band, and its rise to the top.
const ERRORS: [[f64; 2]; 2] = [[0.08, -0.12], [-0.1, 0.25]];
/// An outside model is tried on no more frequencies than this, for the time that it takes.
const MOST_FREQUENCIES: usize = 8192;

/// Adds a sine-Gaussian to an image's first detector, and a gate to its last. `None` if the band ends before the glitch has
/// faded. What an edge cuts off rings through the whole segment, so the glitch would lie on the signal too.
pub(super) fn add_glitch_and_gate(image: &mut Image) -> Option<()> {
    let (band, data) = (image.band, &mut image.detectors[0]);
    if band.bins().end < 7 * band.bins().start {
        return None;
    }
    let (time, middle) =
        (image.trigger_time - data.start + GLITCH.0, 4.0 * band.bins().start as f64 / band.duration());
    let shape = |f: f64| Complex64::cis(-TAU * f * time) * (-(PI * (f / middle - 1.0)).powi(2)).exp();
    let power: f64 = band.frequencies().zip(&data.psd).map(|(f, psd)| 4.0 * shape(f).norm_sqr() / psd).sum();
    let height = GLITCH.1 * (band.duration() / power).sqrt();
    data.strain.iter_mut().zip(band.frequencies()).for_each(|(strain, f)| *strain += shape(f) * height);
    let last = &image.detectors[image.detectors.len() - 1];
    let gate = GATE.map(|time| image.trigger_time - last.start + time);
    image.excisions.entry(last.name.clone()).or_default().gates.push(gate);
    Some(())
}

/// Gives an image's first detector an error of calibration, and priors that know it.
pub(super) fn miscalibrate(image: &mut Image) -> Option<()> {
    let ([low, high], data) = (image.frequency_range(), image.detectors.first_mut()?);
    let at = |share: f64| ERRORS.map(|[bottom, rise]| bottom + rise * share);
    for ((strain, psd), frequency) in data.strain.iter_mut().zip(&mut data.psd).zip(image.band.frequencies())
    {
        let [amplitude, phase] = at((frequency / low).ln() / (high / low).ln());
        *strain *= Complex64::from_polar(1.0 + amplitude, 2.0 * (0.5 * phase).atan());
        *psd *= (1.0 + amplitude).powi(2);
    }
    let [amplitudes, phases] =
        [0, 1].map(|kind| (0..5).map(|node| [at(0.25 * f64::from(node))[kind], 1e-6]).collect());
    image.calibrations.insert(data.name.clone(), Calibration::new([low, high], amplitudes, phases).ok()?);
    Some(())
}

/// A built-in model as another code would give it: only whole, and only at the data's frequencies.
struct Opaque(Box<dyn WaveformModel>);

impl WaveformModel for Opaque {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn precesses(&self) -> bool {
        self.0.precesses()
    }

    fn harmonics(&self) -> &[u8] {
        self.0.harmonics()
    }

    fn is_smooth(&self) -> bool {
        false
    }

    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> Result<(), Error> {
        self.0.polarizations(binary, grid, out)
    }
}

/// An analysis' model as an outside one. The engine learns with another of its kind, if there is one.
pub(super) fn from_outside(analysis: &Analysis) -> Option<Waveform> {
    use Approximant::{ImrPhenomD, ImrPhenomPv2, ImrPhenomXas, ImrPhenomXp};
    let own = &analysis.waveform;
    let mut waveform = match own.approximant {
        ImrPhenomD => Waveform { approximant: ImrPhenomXas, ..own.clone() },
        ImrPhenomXas => Waveform { approximant: ImrPhenomD, ..own.clone() },
        ImrPhenomPv2 => Waveform { approximant: ImrPhenomXp, ..own.clone() },
        _ => own.clone(),
    };
    waveform.set_outside_model(Some(Arc::new(Opaque(own.model().ok()?))));
    analysis.images.iter().all(|image| image.band.bins().len() <= MOST_FREQUENCIES).then_some(waveform)
}
