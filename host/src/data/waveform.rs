//! The choice of waveform model.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use lensfold_kernel::waveform::{
    ImrPhenomD, ImrPhenomPv2, ImrPhenomX, ModeRelease, Modes, PrecessionAngles, WaveformModel,
};

use super::{Error, Outside, Result};

/// The reference frequencies that an analysis may have, in Hz.
pub(crate) const REFERENCE_FREQUENCIES: std::ops::RangeInclusive<f64> = 1.0..=8192.0;
/// LALSuite's names for the arguments that choose a version of IMRPhenomX.
pub(crate) const RELEASE: &str = "PhenomXHMReleaseVersion";
pub(crate) const PRECESSION: &str = "PhenomXPrecVersion";
pub(crate) const FINAL_SPIN: &str = "PhenomXPFinalSpinMod";

/// A waveform model, under LALSuite's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Approximant {
    /// Aligned spins, the dominant mode.
    ImrPhenomD,
    /// Precessing spins, the dominant mode.
    ImrPhenomPv2,
    /// Aligned spins, the dominant mode.
    ImrPhenomXas,
    /// Aligned spins, higher modes.
    ImrPhenomXhm,
    /// Precessing spins, the dominant mode.
    ImrPhenomXp,
    /// Precessing spins, higher modes.
    ImrPhenomXphm,
}

impl Approximant {
    pub(crate) const ALL: &[Self] = &[
        Self::ImrPhenomD,
        Self::ImrPhenomPv2,
        Self::ImrPhenomXas,
        Self::ImrPhenomXhm,
        Self::ImrPhenomXp,
        Self::ImrPhenomXphm,
    ];

    pub(crate) const fn has_higher_modes(self) -> bool {
        matches!(self, Self::ImrPhenomXhm | Self::ImrPhenomXphm)
    }

    /// Whether it has a choice of precession angles.
    pub(crate) const fn has_angles(self) -> bool {
        matches!(self, Self::ImrPhenomXp | Self::ImrPhenomXphm)
    }

    /// LALSuite's name.
    pub const fn name(self) -> &'static str {
        match self {
            Self::ImrPhenomD => "IMRPhenomD",
            Self::ImrPhenomPv2 => "IMRPhenomPv2",
            Self::ImrPhenomXas => "IMRPhenomXAS",
            Self::ImrPhenomXhm => "IMRPhenomXHM",
            Self::ImrPhenomXp => "IMRPhenomXP",
            Self::ImrPhenomXphm => "IMRPhenomXPHM",
        }
    }
}

impl fmt::Display for Approximant {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl FromStr for Approximant {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|known| known.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(|known| known.name()).collect();
            Error::Invalid(format!("unknown approximant {name:?}; lensfold has {}", known.join(", ")))
        })
    }
}

/// The `[waveform]` table of an analysis file. Frequencies are in Hz.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Waveform {
    /// The model. Beside an [outside one](Self::set_outside_model), it is the one that the engine learns with.
    pub approximant: Approximant,
    /// The bottom of the analysed band, unless an image has its own.
    pub minimum_frequency: f64,
    /// The top of the analysed band, unless an image has its own.
    pub maximum_frequency: f64,
    /// Where the spins and the phase are defined.
    pub reference_frequency: f64,
    /// The key `mode_array`, which only IMRPhenomXHM and IMRPhenomXPHM take. `None` means all of the model's.
    pub modes: Option<Modes>,
    /// What its [`arguments`](Self::arguments) choose; `None` if they do not say.
    pub(crate) release: Option<ModeRelease>,
    pub(crate) angles: Option<PrecessionAngles>,
    pub(crate) outside: Option<Outside>,
}

impl Waveform {
    pub(crate) const fn band(&self) -> [f64; 2] {
        [self.minimum_frequency, self.maximum_frequency]
    }

    /// The key `arguments`: the versions of IMRPhenomX that were chosen, by LALSuite's names.
    pub fn arguments(&self) -> Vec<(&'static str, i64)> {
        let release = self
            .release
            .map(|release| (RELEASE, if release == ModeRelease::Of2019 { 122_019 } else { 122_022 }));
        let angles: &[_] = match self.angles {
            None => &[],
            Some(PrecessionAngles::SingleSpin) => &[(PRECESSION, 102)],
            Some(PrecessionAngles::SpinTaylor) => &[(PRECESSION, 320), (FINAL_SPIN, 2)],
            Some(_) => &[(PRECESSION, 223)],
        };
        release.into_iter().chain(angles.iter().copied()).collect()
    }

    /// Sets some of them. One that lensfold lacks is an error, and then none is set.
    ///
    /// ```
    /// let mut waveform = lensfold::Waveform::default();
    /// waveform.approximant = lensfold::Approximant::ImrPhenomXphm;
    /// waveform.set_arguments(&[("PhenomXHMReleaseVersion", 122019.0)])?;
    /// assert!(waveform.set_arguments(&[("PhenomXPrecVersion", 104.0)]).is_err());
    /// assert_eq!(waveform.arguments(), [("PhenomXHMReleaseVersion", 122019)]);
    /// # Ok::<(), lensfold::Error>(())
    /// ```
    pub fn set_arguments(&mut self, arguments: &[(&str, f64)]) -> Result<()> {
        let refuse = |cause: String| Err(Error::Invalid(cause));
        let stated =
            |name: &str| arguments.iter().rfind(|(given, _)| *given == name).map(|&(_, value)| value);
        if let Some((name, _)) =
            arguments.iter().find(|(name, _)| ![RELEASE, PRECESSION, FINAL_SPIN].contains(name))
        {
            return refuse(format!(
                "{name} is not supported; the arguments are {RELEASE}, {PRECESSION} and {FINAL_SPIN}"
            ));
        }
        let release = match stated(RELEASE) {
            None => self.release,
            Some(122_019.0) => Some(ModeRelease::Of2019),
            Some(122_022.0) => Some(ModeRelease::Of2022),
            Some(other) => {
                return refuse(format!("{RELEASE} = {other} is not supported; it is 122019 or 122022"));
            }
        };
        // LALSuite's default final spin is 4, and its version 300 is another name for 223.
        let angles = match (stated(PRECESSION), stated(FINAL_SPIN).unwrap_or(4.0)) {
            (None, 4.0) => self.angles,
            (Some(102.0), 4.0) => Some(PrecessionAngles::SingleSpin),
            (Some(223.0 | 300.0), 4.0) => Some(PrecessionAngles::MultipleScales),
            (Some(320.0), 2.0) => Some(PrecessionAngles::SpinTaylor),
            (version, spin) => {
                let given = version.map(|version| format!("{PRECESSION} = {version}"));
                let given =
                    given.into_iter().chain(stated(FINAL_SPIN).map(|_| format!("{FINAL_SPIN} = {spin}")));
                return refuse(format!(
                    "{} is not supported; {PRECESSION} is 102, 223, or 320 with {FINAL_SPIN} = 2",
                    given.collect::<Vec<_>>().join(" with ")
                ));
            }
        };
        (self.release, self.angles) = (release, angles);
        Ok(())
    }

    /// Has [`run`](crate::run), [`log_likelihood_ratios`](crate::log_likelihood_ratios) and an injection use the caller's own
    /// `model`, or none again. A run learns with the `approximant`, which should be like it, and must precess if it does.
    ///
    /// ```
    /// use lensfold::kernel::waveform::ImrPhenomX;
    ///
    /// let mut injection = lensfold::Injection::paper_pair()?;
    /// let (analysis, truth) = (injection.simulate()?, [injection.events[0].source]);
    /// let mut waveform = analysis.waveform.clone();
    /// waveform.set_outside_model(Some(std::sync::Arc::new(ImrPhenomX::xp(waveform.reference_frequency)?)));
    /// let ratio = |waveform| lensfold::log_likelihood_ratios(&analysis.images[0], waveform, &truth);
    /// assert!(ratio(&waveform)? < ratio(&analysis.waveform)?);
    /// # Ok::<(), lensfold::Error>(())
    /// ```
    pub fn set_outside_model(&mut self, model: Option<Arc<dyn WaveformModel>>) {
        self.outside = model.map(Outside::new);
    }

    /// The model that the results are of: the outside one, or else the built-in one.
    pub(crate) fn exact_model(&self) -> Result<Box<dyn WaveformModel>> {
        self.outside.clone().map_or_else(|| self.model(), |outside| Ok(Box::new(outside)))
    }

    /// The name of that.
    pub(crate) fn name(&self) -> &'static str {
        self.outside.as_ref().map_or(self.approximant.name(), Outside::name)
    }

    /// The kernel's built-in model for these settings.
    pub fn model(&self) -> Result<Box<dyn WaveformModel>> {
        let Self { approximant, reference_frequency: reference, .. } = *self;
        let (release, angles) = (self.release.unwrap_or_default(), self.angles.unwrap_or_default());
        if release != ModeRelease::default() && !approximant.has_higher_modes() {
            return Err(Error::Invalid(format!(
                "{approximant} takes no {RELEASE}; only IMRPhenomXHM and IMRPhenomXPHM do"
            )));
        } else if angles != PrecessionAngles::default() && !approximant.has_angles() {
            return Err(Error::Invalid(format!(
                "{approximant} takes no {PRECESSION}; only IMRPhenomXP and IMRPhenomXPHM do"
            )));
        } else if self.modes.is_some() && !approximant.has_higher_modes() {
            let cause = "has the (2,2) mode alone; only IMRPhenomXHM and IMRPhenomXPHM take a mode_array";
            return Err(Error::Invalid(format!("{approximant} {cause}")));
        }
        let modes = self.modes.unwrap_or(Modes::ALL);
        Ok(match approximant {
            Approximant::ImrPhenomD => Box::new(ImrPhenomD::new(reference)?),
            Approximant::ImrPhenomPv2 => Box::new(ImrPhenomPv2::new(reference)?),
            Approximant::ImrPhenomXas => Box::new(ImrPhenomX::xas(reference)?),
            Approximant::ImrPhenomXhm => Box::new(ImrPhenomX::xhm(reference, modes)?.with_release(release)),
            Approximant::ImrPhenomXp => Box::new(ImrPhenomX::xp(reference)?.with_angles(angles)),
            Approximant::ImrPhenomXphm => {
                Box::new(ImrPhenomX::xphm(reference, modes)?.with_release(release).with_angles(angles))
            }
        })
    }
}

impl Default for Waveform {
    fn default() -> Self {
        Self {
            approximant: Approximant::ImrPhenomPv2,
            minimum_frequency: 20.0,
            maximum_frequency: 1024.0,
            reference_frequency: 50.0,
            modes: None,
            release: None,
            angles: None,
            outside: None,
        }
    }
}
