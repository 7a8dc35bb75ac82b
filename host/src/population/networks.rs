//! How loud a binary would be in the detectors of some events.

use bumpalo::Bump;
use lensfold_kernel::detector::{Detector, WaveFrame};
use lensfold_kernel::waveform::{FrequencyGrid, Polarizations, WaveformModel};
use lensfold_kernel::{Binary, InstructionSet, Source};

use crate::data::union;
use crate::data::{Image, Result};
use crate::runtime::arena;

/// The frequencies, evenly spaced in their logarithm. A signal's power is smooth, so these give its SNR to 0.5%.
const NODES: usize = 96;
/// The Earth's turning, in radians a second.
const EARTH_ROTATION: f64 = 7.292_115e-5;

/// One event's detectors.
struct Network {
    /// Each with the weights that sum `|h|²` at the nodes to a squared SNR.
    detectors: Vec<(Detector, [f64; NODES])>,
    /// The event's GPS time, and the sidereal time then.
    epoch: [f64; 2],
}

/// The detectors and noise curves of some events.
pub(crate) struct Networks<'a> {
    model: &'a dyn WaveformModel,
    instructions: InstructionSet,
    frequencies: [f64; NODES],
    networks: Vec<Network>,
}

/// `⟨h₊|h₊⟩`, `⟨h×|h×⟩` and `2 Re⟨h₊|h×⟩` of one binary, in each detector of each network.
pub(crate) struct Loudness(Vec<Vec<[f64; 3]>>);

impl<'a> Networks<'a> {
    /// Those of some `images`, which all have strain.
    pub fn new(images: &[Image], model: &'a dyn WaveformModel, instructions: InstructionSet) -> Self {
        let [low, high] = union(images.iter().map(Image::frequency_range)).unwrap_or([1.0, 2.0]);
        let step = (high / low).ln() / (NODES - 1) as f64;
        let frequencies: [f64; NODES] = std::array::from_fn(|node| low * (step * node as f64).exp());
        let network = |image: &Image| {
            let detectors = image.detectors.iter().map(|data| {
                let mut weights = [0.0; NODES];
                for (frequency, psd) in image.band.frequencies().zip(&data.psd) {
                    // What is interpolated is the power over that of an inspiral.
                    let place = (frequency / low).ln() / step;
                    let below = (place as usize).min(NODES - 2);
                    for (node, share) in
                        [(below, (below + 1) as f64 - place), (below + 1, place - below as f64)]
                    {
                        let inspiral = (frequency / frequencies[node]).powf(-7.0 / 3.0);
                        weights[node] += 4.0 * share * inspiral / (psd * image.band.duration());
                    }
                }
                (data.detector, weights)
            });
            let epoch = [image.trigger_time.seconds(), image.trigger_time.sidereal_time()];
            Network { detectors: detectors.collect(), epoch }
        };
        Self { model, instructions, frequencies, networks: images.iter().map(network).collect() }
    }

    pub(super) fn len(&self) -> usize {
        self.networks.len()
    }

    /// The GPS time of a network's event.
    pub(super) fn time(&self, network: usize) -> f64 {
        self.networks[network].epoch[0]
    }

    /// A function that gives a binary's loudness. One for which the waveform model fails is silent.
    pub fn meter<'m>(&'m self, memory: &'m Bump) -> Result<impl FnMut(&Binary) -> Loudness + 'm> {
        let mut arena = arena(memory, FrequencyGrid::size(NODES) + Polarizations::size(NODES));
        let grid = FrequencyGrid::new(self.frequencies.into_iter(), self.instructions, &mut arena)?;
        let mut signal = Polarizations::new(NODES, &mut arena)?;
        Ok(move |binary: &Binary| {
            let mut powers = [[0.0; 3]; NODES];
            if self.model.polarizations(binary, &grid, &mut signal).is_ok() {
                for (power, [plus, cross]) in powers.iter_mut().zip(signal.iter()) {
                    *power = [plus.norm_sqr(), cross.norm_sqr(), 2.0 * (plus * cross.conj()).re];
                }
            }
            let products = |(_, weights): &(Detector, [f64; NODES])| {
                let add = |sums: [f64; 3], (power, weight): (&[f64; 3], &f64)| {
                    [0, 1, 2].map(|part| sums[part] + power[part] * weight)
                };
                powers.iter().zip(weights).fold([0.0; 3], add)
            };
            Loudness(
                self.networks
                    .iter()
                    .map(|network| network.detectors.iter().map(products).collect())
                    .collect(),
            )
        })
    }

    /// The optimal SNR in one `network` of a binary in the direction of a `source`, if it merged at a GPS `time`.
    pub fn snr(&self, network: usize, loudness: &Loudness, source: &Source, time: f64) -> f64 {
        let Network { detectors, epoch } = &self.networks[network];
        let wave =
            WaveFrame::new(source.ra, source.dec, source.psi, epoch[1] + EARTH_ROTATION * (time - epoch[0]));
        let squares = detectors.iter().zip(&loudness.0[network]).map(|((detector, _), products)| {
            let response = detector.response(&wave);
            let patterns = [response.plus.powi(2), response.cross.powi(2), response.plus * response.cross];
            patterns.iter().zip(products).map(|(pattern, product)| pattern * product).sum::<f64>()
        });
        squares.sum::<f64>().max(0.0).sqrt()
    }
}

/// The place of the one of some `times` that is nearest to another.
pub(super) fn nearest(times: impl Iterator<Item = f64>, time: f64) -> usize {
    let gaps = times.map(|other| (other - time).abs()).enumerate();
    gaps.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(place, _)| place)
}
