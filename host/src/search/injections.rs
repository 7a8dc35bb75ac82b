//! A target's own images, added to the data and sought as any other would be.

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::{Band, Complex64, Source};
use rand_core::Rng;

use super::Search;
use super::blocks::{Blocks, Layout};
use super::conditioning::Conditioned;
use super::coverage::CELLS;
use super::glitches;
use super::targets::Target;
use crate::data::{Image, Result, union};
use crate::runtime::seeds::uniform;
use crate::strain::full_likelihood::with_full_likelihood;

/// The optimal SNRs, which take turns.
pub(super) const SNRS: std::ops::RangeInclusive<u8> = 5..=12;
/// The seconds from one injection to the next.
const APART: f64 = 3.0;
/// A waveform's segment ends this many seconds after its merger.
const RUNG_DOWN: f64 = 0.5;

/// One image that was added.
pub(super) struct Injected {
    /// In GPS seconds.
    pub time: f64,
    pub snr: u8,
}

impl Search<'_> {
    /// The data of a layout's detectors, with as many images as fit. Each takes one of the `snrs`.
    pub(super) fn inject<'d>(
        &self,
        target: &Target,
        (detectors, blocks, layout): (&[Conditioned<'d>], &Blocks, &Layout),
        snrs: &mut impl Iterator<Item = u8>,
        rng: &mut impl Rng,
    ) -> Result<(Vec<Conditioned<'d>>, Vec<Injected>)> {
        let mut parts = Vec::from_iter(
            layout
                .detectors
                .iter()
                .map(|&place| detectors[place].part(layout.start, blocks.band.duration() as usize)),
        );
        let [low, high] = union(parts.iter().filter_map(|own| own.curve.range())).unwrap_or_default();
        let (band, middle) = (
            Band::new(target.band.duration(), low, high)?,
            (CELLS * 0.5 * (layout.times[0] + layout.times[1])).round() / CELLS,
        );
        let lead = band.duration() - RUNG_DOWN;
        // The Earth turns little within a block, so one time serves for all the signals, and they are then moved.
        let data = parts
            .iter()
            .map(|own| own.data(middle - lead, band, own.curve.on(band)))
            .collect::<Result<_>>()?;
        let image = Image::new("", GpsTime::new(middle)?, band, data);
        let first = layout.times[0] + (CELLS * uniform(rng) * layout.seconds().min(APART)).floor() / CELLS;
        let times =
            (0..).map(|step| first + f64::from(step) * APART).take_while(|&time| time < layout.times[1]);
        let mut injected = Vec::new();
        with_full_likelihood(
            &image,
            &self.catalogue.settings.waveform,
            self.workers.options.instructions,
            |full| {
                for (time, snr) in times.filter(|&time| !blocks.is_occupied(time)).zip(snrs) {
                    let sample = target.held_out()[(uniform(rng) * target.held_out().len() as f64) as usize];
                    let n_phase = sample.n_phase + MorsePhase::ALL[rng.next_u32() as usize % 4];
                    let source = Source { time_offset: uniform(rng) / CELLS, n_phase, ..sample };
                    let signals =
                        (0..parts.len()).map(|place| full.signal(&source, place).map(Vec::from_iter));
                    let Ok(signals) = signals.collect::<Result<Vec<Vec<Complex64>>, _>>() else { continue };
                    let each =
                        signals.iter().zip(&image.detectors).zip(&parts).map(|((signal, data), own)| {
                            signal
                                .iter()
                                .zip(&data.psd)
                                .map(|(value, psd)| value.norm_sqr() / psd)
                                .sum::<f64>()
                                / own.level(time)
                        });
                    let scale = f64::from(snr) / (4.0 / band.duration() * each.sum::<f64>()).sqrt();
                    if scale.is_finite() {
                        parts.iter_mut().zip(signals).for_each(|(own, signal)| {
                            own.add(time - lead, band, signal.into_iter().map(|it| it * scale))
                        });
                        injected.push(Injected { time: time + source.time_offset, snr });
                    }
                }
                Ok(())
            },
        )?;
        let bursts_of = |own: &Conditioned| {
            Ok(injected.iter().map(|each| own.bursts_near(each.time)).collect::<Result<Vec<_>>>()?.concat())
        };
        let (bursts, counts) = (
            parts.iter().map(bursts_of).collect::<Result<Vec<_>>>()?,
            Vec::from_iter(parts.iter().map(|own| own.glitches)),
        );
        glitches::judge(&mut parts, &bursts)?;
        // So many images at once would raise the rate of glitches.
        parts.iter_mut().zip(counts).for_each(|(own, count)| own.glitches = count);
        Ok((parts, injected))
    }
}
