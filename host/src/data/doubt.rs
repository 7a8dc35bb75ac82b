//! Reasons to doubt a result. `reliable`, the warnings and the tables' columns all follow from them.

use serde::{Deserialize, Serialize};

/// Why a result is in doubt. In JSON it is written in snake case, as `"prior_edge"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// Something was odd in a file or an array that was read.
    Input,
    /// A posterior is piled against an edge of the prior, or the signal lies beyond one.
    PriorEdge,
    /// The signal begins before its segment of data does.
    LongSignal,
    /// The compressed likelihood is far from the full one.
    Compression,
    /// Nested sampling mixed too slowly for its error to be trusted.
    SlowMixing,
    /// The error is above its target.
    TargetMissed,
    /// An imported posterior, or a scan's analysis of an event alone, lacks a mode that was found later.
    MissedMode,
    /// Much of a posterior was found by only one search, so a mode may be missing.
    UnconfirmedMode,
    /// An imported evidence differs from lensfold's, or cannot be compared with it.
    ImportedEvidence,
    /// An imported posterior does not fit the strain or the priors.
    ImportedPosterior,
    /// The events disagree, and the ln C of a scan's first pass may be too low.
    LowerBound,
    /// An average rests on a handful of samples.
    FewSamples,
    /// Nested sampling and the default method disagree.
    MethodsDisagree,
    /// An event has no strain, so the number is only the overlap of the posteriors.
    NoStrain,
    /// Two events are one signal, or two events or detectors have one stretch of strain.
    SameData,
    /// A tier of a scan failed, so the number is that of the tier before.
    TierFailed,
    /// One event of a scan's pair is unreliable by itself.
    DoubtfulEvent,
    /// A noise curve is too high or too low for its strain.
    NoiseLevel,
    /// The strain has a spectral line that its noise curve lacks.
    Line,
    /// A part of the segment has been zeroed.
    Gate,
    /// One detector has a burst that is no part of the signal.
    Glitch,
    /// The segment holds a signal away from the trigger.
    WrongTrigger,
    /// A detector was given another's strain.
    WrongDetector,
    /// The best fit leaves more than noise.
    Residual,
    /// The lens model cannot make these images as the data have them.
    ForbiddenByLens,
    /// The population has no merger like this event.
    OutsidePopulation,
    /// An event is likelier to be noise than an unrelated merger.
    FaintEvent,
    /// The observing times do not hold the events, or hold no lensed set.
    NotObserving,
    /// The likelihood and the volume of a posterior's samples contradict its evidence.
    FailedAudit,
    /// The Morse phases are none that minima, saddles and maxima have, so the image types are in doubt.
    ImpossibleTypes,
    /// A number depends on the data that a gate or the repair of a glitch has left out.
    Repair,
    /// One detector's data do not follow the signal that fits them all.
    DetectorsDisagree,
    /// A glitch or an unrelated merger fits a search's trigger better than an image does.
    OtherTransient,
    /// A catalogue of lenses has next to none that are like these images, so the odds are an upper bound.
    OutsideCatalogue,
    /// It has so few that the odds' error is above its target.
    FewLenses,
    /// The user's own waveform model failed for some sources, or is far from the built-in one or from its harmonics.
    OutsideModel,
    /// The errors of calibration are so large that too few samples allow for them.
    Calibration,
}

impl Cause {
    /// In a few words, for a cell of a table.
    pub(crate) const fn label(self) -> &'static str {
        match self {
            Self::Input => "input",
            Self::PriorEdge => "prior edge",
            Self::LongSignal => "long signal",
            Self::Compression => "compression",
            Self::SlowMixing => "slow mixing",
            Self::TargetMissed => "target missed",
            Self::MissedMode => "missed mode",
            Self::UnconfirmedMode => "unconfirmed mode",
            Self::ImportedEvidence => "imported evidence",
            Self::ImportedPosterior => "imported posterior",
            Self::LowerBound => "lower bound",
            Self::FewSamples => "few samples",
            Self::MethodsDisagree => "tiers 2 and 3 disagree",
            Self::NoStrain => "no strain",
            Self::SameData => "same data",
            Self::TierFailed => "a higher tier failed",
            Self::DoubtfulEvent => "doubtful event",
            Self::NoiseLevel => "noise level",
            Self::Line => "line",
            Self::Gate => "gate",
            Self::Glitch => "glitch",
            Self::WrongTrigger => "wrong trigger",
            Self::WrongDetector => "wrong detector",
            Self::Residual => "residual",
            Self::ForbiddenByLens => "forbidden by lens",
            Self::OutsidePopulation => "outside population",
            Self::FaintEvent => "faint event",
            Self::NotObserving => "not observing",
            Self::FailedAudit => "failed audit",
            Self::ImpossibleTypes => "impossible types",
            Self::Repair => "repair",
            Self::DetectorsDisagree => "detectors disagree",
            Self::OtherTransient => "other transient",
            Self::OutsideCatalogue => "outside catalogue",
            Self::FewLenses => "few lenses",
            Self::OutsideModel => "outside model",
            Self::Calibration => "calibration",
        }
    }
}

/// One reason to doubt a result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Doubt {
    /// Its kind.
    pub cause: Cause,
    /// The name of the event that it concerns, if it concerns one.
    pub event: Option<String>,
    /// The name of the detector, if it concerns one.
    #[serde(default)]
    pub detector: Option<String>,
    /// Whether it makes the result unreliable. If not, the numbers and their errors still hold.
    pub unreliable: bool,
    /// The warning, in words.
    pub message: String,
}

impl Doubt {
    /// Something that the reader should know, though the numbers hold.
    pub(crate) fn remark(cause: Cause, message: impl Into<String>) -> Self {
        Self { cause, event: None, detector: None, unreliable: false, message: message.into() }
    }

    /// Something that makes the result unreliable.
    pub(crate) fn grave(cause: Cause, message: impl Into<String>) -> Self {
        Self { unreliable: true, ..Self::remark(cause, message) }
    }

    /// A reader's warning, which names its own place.
    pub(crate) fn of_input(warning: impl Into<String>) -> Self {
        Self::remark(Cause::Input, warning)
    }

    /// The same, as a doubt of one event, whose name then starts the message.
    pub(crate) fn about(self, event: &str) -> Self {
        Self { event: Some(event.into()), message: format!("{event}: {}", self.message), ..self }
    }

    /// The same, as a doubt of one detector's data.
    pub(crate) fn about_detector(self, event: &str, detector: &str) -> Self {
        let message = format!("{event}, {detector}: {}", self.message);
        Self { event: Some(event.into()), detector: Some(detector.into()), message, ..self }
    }

    /// Whether a result with these doubts is reliable.
    pub(crate) fn allow_trust(doubts: &[Self]) -> bool {
        !doubts.iter().any(|doubt| doubt.unreliable)
    }

    /// The warnings of a result with these doubts.
    pub(crate) fn warnings(doubts: &[Self]) -> Vec<String> {
        doubts.iter().map(|doubt| doubt.message.clone()).collect()
    }

    /// The labels of their causes, each once.
    pub(crate) fn labels(doubts: &[Self]) -> Vec<&'static str> {
        let is_first =
            |&(place, doubt): &(usize, &Self)| doubts[..place].iter().all(|d| d.cause != doubt.cause);
        doubts.iter().enumerate().filter(is_first).map(|(_, doubt)| doubt.cause.label()).collect()
    }
}
