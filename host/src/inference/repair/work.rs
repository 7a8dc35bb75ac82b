//! One repair of an event: the faults that it has followed, and the remarks that say so.

use crate::data::{Cause, Doubt, Image, Result, Wavelet};
use crate::inference::checks::{Burst, Fault, Faults};
use crate::strain::mending::Mending;

/// The most wavelets in one detector, and the most times that the data are checked and changed.
const MOST_WAVELETS: usize = 48;
const MOST_STEPS: usize = 72;
/// The most changes of the level in one detector.
const MOST_LEVELS: usize = 4;
/// The standard deviation of a tile's spectrum, over its half width.
const TILE_WIDTH: f64 = 0.38;
/// Bursts within this many seconds are one glitch. In two detectors they are no glitch at all.
const SAME_GLITCH: f64 = 0.15;
/// A hole that hides less squared SNR than this does not touch the signal.
const UNTOUCHED: f64 = 0.1;
/// A wavelet must explain this much squared SNR, as a burst does.
const PRICE: f64 = 49.0;

/// The data, and what has been done to them.
#[derive(Clone)]
pub(super) struct Work<'g> {
    pub mending: Mending<'g>,
    /// A glitch has the squared SNR of its wavelet.
    pub(super) repaired: Faults,
    /// The doubt of the first glitch that might be the event itself.
    pub suspicion: Option<Doubt>,
}

impl<'g> Work<'g> {
    pub fn new(given: &'g Image) -> Self {
        Self { mending: Mending::new(given), repaired: Vec::new(), suspicion: None }
    }

    /// Repairs what `find` shows in the data without their signal, until it shows nothing that can be.
    pub fn follow(&mut self, mut find: impl FnMut(&Image) -> Result<Faults>) -> Result<()> {
        for _ in (0..MOST_STEPS).filter(|_| self.mending.given.may_repair) {
            let mut faults = find(&self.mending.residual())?;
            faults.retain(|(detector, fault)| {
                let done = self.of_detector(*detector).filter(|done| done.rank() == fault.rank());
                done.count() < [usize::MAX, MOST_WAVELETS, MOST_LEVELS][usize::from(fault.rank())]
            });
            let Some(first) = faults.iter().map(|(_, fault)| fault.rank()).min() else { break };
            faults.retain(|(_, fault)| fault.rank() == first);
            faults.into_iter().for_each(|(detector, fault)| self.repair(detector, fault));
        }
        Ok(())
    }

    pub fn repair(&mut self, detector: usize, mut fault: Fault) {
        match &mut fault {
            Fault::Line { notch, .. } => self.mending.scale_noise(detector, Some(*notch), f64::INFINITY),
            Fault::Level { frequencies, factor } => self.mending.scale_noise(detector, *frequencies, *factor),
            Fault::Glitch { burst, doubt } => {
                let given = self.mending.given;
                let time = given.trigger_time - given.detectors[detector].start + burst.time;
                let guess =
                    Wavelet { time, frequency: burst.frequency, width: TILE_WIDTH * burst.half_width };
                let (wavelet, power) = self.mending.excise(detector, guess);
                // A wavelet that lies mostly below the band is better known by its tile.
                let is_in_band = wavelet.frequency > given.frequency_range()[0];
                (burst.frequency, burst.power) =
                    (if is_in_band { wavelet.frequency } else { burst.frequency }, power);
                self.suspicion = self.suspicion.take().or(doubt.take());
            }
        }
        self.repaired.push((detector, fault));
    }

    /// The same without the glitches that are to be `kept` in the data.
    pub fn without(&self, kept: impl Fn(&Burst) -> bool) -> Self {
        let mut work = Self::new(self.mending.given);
        work.mending.set_signals(self.mending.signals());
        for (detector, fault) in &self.repaired {
            if !matches!(fault, Fault::Glitch { burst, .. } if kept(burst)) {
                work.repair(*detector, fault.clone());
            }
        }
        work
    }

    fn of_detector(&self, detector: usize) -> impl Iterator<Item = &Fault> {
        self.repaired.iter().filter(move |(own, _)| *own == detector).map(|(_, fault)| fault)
    }

    pub fn bursts(&self, detector: usize) -> impl Iterator<Item = Burst> {
        self.of_detector(detector)
            .filter_map(|it| if let Fault::Glitch { burst, .. } = it { Some(*burst) } else { None })
    }

    pub fn has_changed(&self) -> bool {
        !self.repaired.is_empty() || self.mending.has_holes()
    }

    /// How many each detector has.
    pub fn wavelets(&self) -> Vec<usize> {
        self.mending.channels.iter().map(|channel| channel.excision.wavelets.len()).collect()
    }

    pub fn touches_signal(&self) -> bool {
        self.mending.hidden().sum::<f64>() > UNTOUCHED
    }

    /// Whether its bursts can be glitches. Those that two detectors have on the signal are a part of it that the fit lacks.
    pub fn is_credible(&self) -> bool {
        let touching = self.mending.hidden().enumerate().filter(|&(_, hidden)| hidden > UNTOUCHED);
        let bursts =
            touching.flat_map(|(detector, _)| self.bursts(detector).map(move |it| (detector, it.time)));
        let bursts: Vec<_> = bursts.collect();
        !bursts
            .iter()
            .any(|one| bursts.iter().any(|other| one.0 != other.0 && (one.1 - other.1).abs() < SAME_GLITCH))
    }

    /// How poorly it explains the data, as a squared SNR, with a price on each wavelet.
    pub fn cost(&self) -> f64 {
        self.mending.misfit() + PRICE * self.wavelets().iter().sum::<usize>() as f64
    }

    /// The repaired image after so many `rounds`, with a remark on each thing that was done.
    pub fn image(&self, rounds: usize) -> Image {
        let mut image = self.mending.image(rounds);
        for (place, data) in self.mending.given.detectors.iter().enumerate() {
            let is_suspect = self.suspicion.iter().any(|doubt| doubt.detector.as_ref() == Some(&data.name));
            let remarks = self.remarks(place).filter(|remark| !(is_suspect && remark.cause == Cause::Glitch));
            image
                .flaws
                .extend(remarks.map(|remark| remark.about_detector(&self.mending.given.name, &data.name)));
        }
        image.flaws.extend(self.suspicion.clone());
        image
    }

    fn remarks(&self, detector: usize) -> impl Iterator<Item = Doubt> {
        let mut bursts: Vec<Burst> = self.bursts(detector).collect();
        bursts.sort_by(|a, b| a.time.total_cmp(&b.time));
        let glitches = bursts.chunk_by(|a, b| b.time - a.time < SAME_GLITCH).map(|parts| {
            let loudest =
                parts.iter().fold(parts[0], |best, it| if it.power > best.power { *it } else { best });
            let whole = Burst { power: parts.iter().map(|part| part.power).sum(), ..loudest };
            let count =
                if parts.len() == 1 { "a wavelet".into() } else { format!("{} wavelets", parts.len()) };
            let message =
                format!("a glitch of {}, was taken out, by integrating over {count}", whole.in_words());
            Doubt::remark(Cause::Glitch, message)
        });
        let (mut lines, mut others) = (Vec::new(), Vec::from_iter(glitches));
        for fault in self.of_detector(detector) {
            match *fault {
                Fault::Line { frequency, snr, notch } => {
                    lines.push((format!("{frequency} Hz (SNR {snr:.0})"), notch))
                }
                Fault::Level { frequencies, factor } => {
                    let part = frequencies
                        .map_or(String::new(), |[low, high]| format!(" from {low:.0} to {high:.0} Hz"));
                    let message = format!(
                        "the noise at the event is {factor:.2} times its curve{part}, which was scaled to match"
                    );
                    others.push(Doubt::remark(Cause::NoiseLevel, message));
                }
                Fault::Glitch { .. } => {}
            }
        }
        let (found, notches): (Vec<_>, Vec<_>) = lines.into_iter().unzip();
        let message = format!(
            "the strain has a line that the noise curve lacks, at {}. It was taken out, as by `notches.{} = {notches:?}`",
            found.join(" and at "),
            self.mending.given.detectors[detector].name
        );
        (!found.is_empty()).then(|| Doubt::remark(Cause::Line, message)).into_iter().chain(others)
    }
}
