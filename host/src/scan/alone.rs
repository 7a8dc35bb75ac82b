//! One event alone: what its pairs need first, and the analysis of its strain when they need that.

use lensfold_kernel::Source;

use super::Scan;
use super::event::{Event, Examined, Findings};
use super::pair::Turn;
use super::strain::StoredStrain;
use crate::data::{Analysis, Doubt, Error, Image, Interval, Remedy, Result, Samples};
use crate::formats::LoadedImage;
use crate::inference::{
    Effort, Engine, EventAnalysis, Trusted, analyse_repaired, overlap_only, remedy_of_imported,
};
use crate::overlap::Arrivals;
use crate::runtime::seeds::generator;
use crate::store::{Key, Packed, storable};

/// An event's findings, with the record of its strain's analysis if they needed that.
type Found = (Findings, Option<Packed>);
/// What the store keeps of the analysis of an event's strain, or the cause of its failure.
pub(super) type Stored = Result<(EventAnalysis, StoredStrain), String>;

impl Scan<'_> {
    /// What is found of an event, or the cause of a failure; and the changes to the settings that it asks for.
    pub(super) fn findings(
        &self,
        LoadedImage { image, warnings, .. }: LoadedImage,
        key: Key,
    ) -> Result<(Result<Found, String>, Vec<Remedy>)> {
        let analysis = self.analysis(vec![image]);
        let mut remedies = Vec::from_iter(remedy_of_imported(&analysis, 0));
        Ok((storable(self.find(analysis, warnings, key, &mut remedies))?, remedies))
    }

    fn find(
        &self,
        mut analysis: Analysis,
        warnings: Vec<String>,
        key: Key,
        remedies: &mut Vec<Remedy>,
    ) -> Result<Found> {
        let data = StoredStrain::digest(&analysis.images[0]).unwrap_or(key);
        let imported = if analysis.images[0].detectors.is_empty() {
            Some(overlap_only::reweighted(&analysis, 0, analysis.seed)?)
        } else {
            self.engine(&analysis)?.trusted_posterior(0)?.map(|Trusted { samples, doubts, remedies: own }| {
                remedies.extend(own);
                (samples, doubts)
            })
        };
        let ((samples, doubts), event) = match imported {
            Some(imported) => (imported, None),
            None => {
                let event = analyse_repaired(&mut analysis, &self.workers.options, Effort::EVENT)?;
                remedies.extend(event.remedies());
                ((event.as_image().samples.clone(), Vec::new()), Some(event))
            }
        };
        let sources: Vec<Source> = samples.image(0).copied().collect();
        let doubts: Vec<Doubt> = warnings.into_iter().map(Doubt::of_input).chain(doubts).collect();
        let (image, rng) = (&analysis.images[0], &mut generator(key.short(), "arrivals"));
        let model = (&analysis.waveform, self.workers.options.instructions);
        // Without arrivals, its pairs compete by their overlap.
        let arrivals = Arrivals::new(image, model, &analysis.priors, &sources, rng).ok().flatten();
        let findings = Findings {
            examined: event.as_ref().map(|event| Examined::new(&image.name, &doubts, Ok(event))),
            doubts,
            imported_evidence: image.posterior.as_ref().and_then(|posterior| posterior.log_bayes_factor),
            chirp_mass: Interval::of(sources.iter().map(|source| source.binary.chirp_mass)),
            data: data.short(),
            summary: self.overlaps.summarise(&sources, &mut generator(key.short(), "summary")),
            arrivals,
        };
        Ok((findings, event.map(|event| Packed::new(key, &Stored::Ok((event, StoredStrain::of(image)))))))
    }

    pub(super) fn engine<'e>(&'e self, analysis: &'e Analysis) -> Result<Engine<'e>> {
        Engine::new(analysis, &self.workers.options, Effort::EVENT)
    }

    /// Reads an event's files, and analyses its strain.
    fn analyse(&self, event: &Event) -> Result<Stored> {
        let mut analysis = self.analysis(vec![self.load(event.listed, event.key)?.image]);
        let found = analyse_repaired(&mut analysis, &self.workers.options, Effort::EVENT);
        storable(found.map(|found| (found, StoredStrain::of(&analysis.images[0]))))
    }

    /// Makes sure that the strain of some events has been analysed, and gives them their evidences.
    pub(super) fn examine<'e>(&self, events: impl Iterator<Item = &'e Event<'e>>) -> Result<()> {
        let mut events: Vec<_> = events.filter(|event| event.has_strain()).collect();
        events.sort_by_key(|event| event.number);
        events.dedup_by_key(|event| event.number);
        let (title, keys) =
            ("Strain behind posteriors", Vec::from_iter(events.iter().map(|event| event.key)));
        let computed = self
            .analyses
            .fill((&self.store, &self.workers), title, (&keys, 1), |task| self.analyse(events[task]))?;
        events.retain(|event| event.examined.get().is_none());
        self.workers.map("Reading the store", events.len(), |task| {
            let Event { listed, findings, examined, key, .. } = events[task];
            let found: Result<EventAnalysis, String> = self.analyses.read_again(*key)?;
            examined.get_or_init(|| Examined::new(&listed.entry.name, &findings.doubts, found.as_ref()));
            Ok(())
        })?;
        if !events.is_empty() {
            self.tell(title, events.len() as u64, computed);
        }
        Ok(())
    }

    /// The posterior that an event's findings came from. That of its strain is the unlensed one.
    pub(super) fn samples(&self, event: &Event) -> Result<Samples> {
        if event.findings.examined.is_none() {
            let analysis = self.analysis(vec![self.load(event.listed, event.key)?.image]);
            return Ok(overlap_only::reweighted(&analysis, 0, analysis.seed)?.0);
        }
        let stored: Stored =
            self.analyses.read(event.analysis_key()).map_or_else(|| self.analyse(event), Ok)?;
        Ok(stored.map_err(Error::Invalid)?.0.unlensed.samples)
    }

    /// An [examined](Self::examine) event's analysis and its data, as if they had been taken a `turn` later; or the cause
    /// of the analysis' failure.
    pub(super) fn turned(&self, event: &Event, turn: Turn) -> Result<Result<(EventAnalysis, Image), String>> {
        let (mut analysis, strain) = match self.analyses.read_again::<Stored>(event.analysis_key())? {
            Ok(stored) => stored,
            Err(cause) => return Ok(Err(cause)),
        };
        analysis.turn(turn.angle());
        Ok(Ok((analysis, strain.image(&event.listed.entry, turn.delay())?)))
    }
}
