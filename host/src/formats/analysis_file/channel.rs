//! One detector's files in an `[[image]]` table, and the loading of its data.

use std::path::{Path, PathBuf};

use lensfold_kernel::detector::{Detector, GpsTime};

use crate::data::{Cause, DetectorData, Doubt, Error, Result};
use crate::formats::Parsed;
use crate::formats::noise::{Density, NoiseCurve, check_units};
use crate::formats::strain::{self, Request, Segment, Strain, detector_of};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Domain {
    Time,
    Frequency,
}

/// One detector's files.
#[derive(Clone, Debug)]
pub(super) struct ChannelEntry {
    pub name: String,
    pub detector: Detector,
    pub domain: Domain,
    /// One file, or several in a row.
    pub strain: Vec<PathBuf>,
    /// The series to take from them.
    pub channel: Option<String>,
    pub noise: Option<(Density, PathBuf)>,
}

/// What the analysis file leaves out of one detector's data.
#[derive(Clone, Copy)]
pub(super) struct LeftOut<'a> {
    /// Whether each frequency lies in a notch.
    pub notched: &'a [bool],
    /// In seconds from the trigger.
    pub gates: &'a [[f64; 2]],
    pub trigger_time: GpsTime,
}

/// One detector's data on its own band.
pub(super) struct Loaded {
    pub data: DetectorData,
    /// What makes them unreliable.
    pub flaws: Vec<Doubt>,
    pub warnings: Vec<String>,
    /// Whether the Tukey window was applied.
    pub windowed: bool,
}

impl ChannelEntry {
    /// The noise curve is the one given, else the one `embedded` in the posterior's file, else that of the strain's file
    /// or Welch's. The frequencies that are `notched` get an infinite PSD.
    pub fn load(
        &self,
        segment: &Segment,
        welch_duration: f64,
        LeftOut { notched, gates, trigger_time }: LeftOut,
        embedded: Option<(&Parsed<NoiseCurve>, &Path)>,
    ) -> Result<Loaded> {
        let given = self
            .noise
            .as_ref()
            .map(|(density, path)| (NoiseCurve::read(path, *density, &self.name), path.as_path()));
        let curve = given.as_ref().map(|(curve, path)| (curve, *path)).or(embedded);
        let curve = curve
            .map(|(curve, path)| {
                Ok::<_, Error>((curve.as_ref().map_err(|cause| Error::file(path, cause))?, path))
            })
            .transpose()?;
        let request = Request {
            detector: &self.name,
            channel: self.channel.as_deref(),
            segment,
            gates: &Vec::from_iter(gates.iter().map(|gate| gate.map(|time| trigger_time.seconds() + time))),
            welch_duration: curve.is_none().then_some(welch_duration),
        };
        let strain_path = self.strain[0].as_path();
        let all_notched =
            || Error::file(strain_path, format!("the notches leave nothing of {}'s band", self.name));
        if !notched.contains(&false) {
            return Err(all_notched());
        }
        let strain = match self.domain {
            Domain::Time => strain::read_time_domain(&self.strain, &request),
            Domain::Frequency => strain::read_frequency_domain(strain_path, &request),
        }?;
        let flaws = self.flaws(&strain, trigger_time);
        let Strain { start, values, psd, windowed, mut warnings, .. } = strain;
        let (mut psd, noise_path) = match (curve, psd) {
            (Some((curve, path)), own) => {
                let psd = curve
                    .beside_notches(segment.band, notched, &mut warnings)
                    .map_err(|cause| Error::file(path, cause))?;
                // Where the strain's own file has no data, no curve makes any.
                let lacks = |bin: usize| own.as_ref().is_some_and(|own| own[bin].is_infinite());
                (
                    (0..).zip(psd).map(|(bin, psd)| if lacks(bin) { f64::INFINITY } else { psd }).collect(),
                    path,
                )
            }
            (None, Some(psd)) => (psd, strain_path),
            (None, None) => {
                let cause =
                    format!("frequency-domain strain needs its noise curve: psd.{0} or asd.{0}", self.name);
                return Err(Error::file(strain_path, cause));
            }
        };
        psd.iter_mut()
            .zip(notched)
            .filter(|(_, notched)| **notched)
            .for_each(|(psd, _)| *psd = f64::INFINITY);
        if psd.iter().all(|psd| psd.is_infinite()) {
            return Err(all_notched());
        }
        let data =
            DetectorData { name: self.name.clone(), detector: self.detector, start, strain: values, psd };
        check_units(&data, segment.band)
            .map_err(|cause| Error::file(noise_path, format!("with {}, {cause}", strain_path.display())))?;
        Ok(Loaded { data, flaws, warnings, windowed })
    }

    /// What only the files show. A detector that the user has defined may borrow any other's noise.
    fn flaws(&self, strain: &Strain, trigger_time: GpsTime) -> Vec<Doubt> {
        let is_other = |channel: &&String| detector_of(channel).is_some_and(|stated| stated != self.name);
        let other = strain.channels.iter().find(is_other).filter(|_| Detector::named(&self.name).is_some());
        let wrong = other.map(|channel| {
            let (own, stated) = (&self.name, detector_of(channel).unwrap_or_default());
            let message = format!("strain.{own} is the channel {channel:?}, which is from {stated}, not {own}; are two files swapped?");
            Doubt::grave(Cause::WrongDetector, message)
        });
        let zeros = strain.zeros.map(|[from, to]| {
            let message = format!(
                "the strain is zero from GPS {from:.3} to {to:.3}, inside the segment: a gate or a gap. Leave it out with \
                 `gates.{} = [[{:.3}, {:.3}]]`, widened by any taper; or choose a segment that avoids it",
                self.name,
                from - trigger_time.seconds() - 1e-3,
                to - trigger_time.seconds() + 1e-3
            );
            Doubt::grave(Cause::Gate, message)
        });
        wrong.into_iter().chain(zeros).collect()
    }
}
