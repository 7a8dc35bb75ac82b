//! What a scan knows of one event.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::data::{Cause, Doubt, Interval, LnEvidence};
use crate::formats::Listed;
use crate::inference::EventAnalysis;
use crate::inference::first_pass::Evidences;
use crate::inference::odds::{OCCAM, Profile};
use crate::overlap::{Arrivals, Discs, Envelope, MixtureSummary, Overlaps};
use crate::store::Key;

/// What the engine's analysis of an event's strain adds to its posterior.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Examined {
    /// `None` if the analysis failed.
    pub evidences: Option<Evidences>,
    /// The median optimal SNR over the network.
    pub snr: Option<f64>,
    /// The evidence that it is a saddle against the other types, if the model can tell.
    pub ln_saddle_factor: Option<LnEvidence>,
    pub doubts: Vec<Doubt>,
}

impl Examined {
    /// It keeps the `known` doubts of the input files.
    pub(super) fn new(name: &str, known: &[Doubt], analysis: Result<&EventAnalysis, &String>) -> Self {
        let inputs = known.iter().filter(|doubt| doubt.cause == Cause::Input).cloned();
        match analysis {
            Ok(event) => Self {
                evidences: Some(Evidences {
                    unlensed: event.unlensed.evidence,
                    lensed: event.as_image().evidence,
                }),
                snr: Some(event.snr()),
                ln_saddle_factor: event.ln_saddle_factor(),
                doubts: inputs.chain(event.doubts()).collect(),
            },
            Err(cause) => {
                let failure =
                    Doubt::grave(Cause::TierFailed, format!("its strain could not be analysed: {cause}"));
                Self {
                    evidences: None,
                    snr: None,
                    ln_saddle_factor: None,
                    doubts: inputs.chain([failure.about(name)]).collect(),
                }
            }
        }
    }
}

/// What the pairs need of an event before their first pass.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// `None` if an imported posterior stands for the event: it has no strain, or the posterior is sound.
    pub examined: Option<Examined>,
    /// Those of its files, its data and such a posterior.
    pub doubts: Vec<Doubt>,
    /// The evidence that its imported posterior states, and its error.
    pub imported_evidence: Option<(f64, f64)>,
    pub chirp_mass: Interval,
    /// A digest of the strain, by which copies are known.
    pub data: u64,
    pub summary: MixtureSummary,
    /// `None` without strain, or without a signal in it.
    pub arrivals: Option<Arrivals>,
}

/// An event that can be paired.
pub(crate) struct Event<'a> {
    /// Its place in the catalogue.
    pub place: usize,
    /// Its place among the events that can be paired.
    pub(super) number: u32,
    pub listed: &'a Listed,
    pub findings: Findings,
    pub(super) key: Key,
    /// Stands for its key, its name and whether it is sub-threshold.
    pub(super) id: u64,
    /// The log of its overlap with itself.
    pub(super) sharpness: f64,
    /// The log of its evidence as an image of any type over its unlensed one. It is a factor of each of its overlaps.
    pub(super) ln_types: f64,
    pub(super) envelope: Envelope,
    /// `None` if the priors fix the sky.
    pub(super) discs: Option<Discs>,
    /// If there is a population.
    pub(super) profile: Option<Profile>,
    /// For a sound imported posterior, this is set once a pair has needed it in this scan.
    pub(super) examined: OnceLock<Examined>,
    /// If a pair has found a mode that it had missed: the key of its analysis with that mode, and what it says.
    pub(super) revised: OnceLock<(Key, Examined)>,
}

impl<'a> Event<'a> {
    pub(super) fn new(
        place: usize,
        listed: &'a Listed,
        key: Key,
        findings: Findings,
        overlaps: &Overlaps,
    ) -> Self {
        let evidences = findings.examined.as_ref().and_then(|examined| examined.evidences);
        let ln_types = evidences.map_or(0.0, |own| own.lensed.value - own.unlensed.value);
        Self {
            place,
            number: 0,
            listed,
            key,
            id: Key::of(&(key, &listed.name, listed.against.is_some())).short(),
            sharpness: findings.summary.sharpness(),
            ln_types,
            envelope: overlaps.envelope(&findings.summary, ln_types.exp()),
            discs: findings.summary.discs(),
            examined: findings.examined.clone().map_or_else(OnceLock::new, OnceLock::from),
            findings,
            profile: None,
            revised: OnceLock::new(),
        }
    }

    pub fn has_strain(&self) -> bool {
        self.listed.entry.detectors().next().is_some()
    }

    /// Whether it is a sub-threshold trigger.
    pub const fn is_trigger(&self) -> bool {
        self.listed.against.is_some()
    }

    /// Its trigger, in GPS seconds.
    pub const fn time(&self) -> f64 {
        self.listed.entry.trigger_time.seconds()
    }

    /// The key of the latest analysis of its strain.
    pub(super) fn analysis_key(&self) -> Key {
        self.revised.get().map_or(self.key, |(key, _)| *key)
    }

    /// What that says, if there is one.
    pub fn latest(&self) -> Option<&Examined> {
        self.revised.get().map(|(_, revised)| revised).or(self.examined.get())
    }

    /// `None` unless its strain has been analysed.
    pub fn evidences(&self) -> Option<Evidences> {
        self.latest()?.evidences
    }

    /// The log of its unlensed evidence as far as its findings tell. `None` without strain.
    pub(super) fn rough_ln_evidence(&self) -> Option<f64> {
        let own = self.findings.examined.as_ref().and_then(|examined| examined.evidences);
        let from_snr = || Some(0.5 * self.findings.arrivals.as_ref()?.snr().powi(2) - OCCAM);
        own.map(|own| own.unlensed.value).or_else(from_snr)
    }

    pub fn doubts(&self) -> &[Doubt] {
        self.latest().map_or(&self.findings.doubts, |examined| &examined.doubts)
    }

    /// A number that differs between any two analyses of an event, for the name of a file.
    pub fn tag(&self) -> u32 {
        (self.analysis_key().of_this_build().short() >> 32) as u32
    }
}
