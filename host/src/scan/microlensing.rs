//! Each event's test for a lens within it.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Scan;
use super::event::Event;
use super::pair::Turn;
use crate::data::{Analysis, Cause, Doubt, Error, Image, InputFile, MicrolensingSummary, Repair, Result};
use crate::formats::priors_of;
use crate::store::{Key, Shelf, storable};

/// What a scan's tables need of one event's test.
#[derive(Serialize, Deserialize)]
pub(crate) struct Tested {
    /// `None` if it failed.
    pub summary: Option<MicrolensingSummary>,
    pub doubts: Vec<Doubt>,
}

/// The source and the lens, as the columns of a table.
type Posterior = Vec<(String, Vec<f64>)>;

/// All the events' tests. Their posteriors stay in the store.
pub(crate) struct LensTests {
    shelf: Shelf,
    /// By the events' places.
    each: HashMap<usize, Tested>,
}

impl LensTests {
    pub fn of(&self, event: &Event) -> Option<&Tested> {
        self.each.get(&event.place)
    }

    /// That of an event that has a summary.
    pub fn posterior(&self, event: &Event) -> Result<Posterior> {
        self.shelf.read_again::<(Tested, Posterior)>(event.analysis_key()).map(|(_, posterior)| posterior)
    }
}

impl Scan<'_> {
    /// Tests the `events` that have strain and are not sub-threshold, if the catalogue has a lens.
    pub(super) fn lens_tests(&self, events: &[Event]) -> Result<Option<LensTests>> {
        let settings = &self.catalogue.settings;
        let Some(lens) = &settings.microlensing else { return Ok(None) };
        let events = Vec::from_iter(events.iter().filter(|event| event.has_strain() && !event.is_trigger()));
        self.examine(events.iter().copied())?;
        let file = lens.file().map(|path| InputFile::of(path)).transpose()?.map(|file| file.sha256);
        let identity =
            (lens.kind.name(), file, lens.background, priors_of(&settings.priors, Some(lens)).to_string());
        let (shelf, title) =
            (self.shelf("microlensing", Key::of(&(self.key, identity))), "Lensing within events");
        let keys = Vec::from_iter(events.iter().map(|event| event.analysis_key()));
        let computed = shelf.fill((&self.store, &self.workers), title, (&keys, 1), |task| {
            Ok(storable(self.test(events[task]))?.unwrap_or_else(|cause| {
                let doubt =
                    Doubt::grave(Cause::TierFailed, format!("it could not be tested for a lens: {cause}"));
                (Tested { summary: None, doubts: vec![doubt.about(&events[task].listed.name)] }, Vec::new())
            }))
        })?;
        self.tell(title, keys.len() as u64, computed);
        let each = events.iter().zip(keys).map(|(event, key)| Ok((event.place, shelf.read_again(key)?)));
        Ok(Some(LensTests { each: each.collect::<Result<_>>()?, shelf }))
    }

    /// Only an event that favours the lens gets a background.
    fn test(&self, event: &Event) -> Result<(Tested, Posterior)> {
        let (found, used) = self.turned(event, Turn::default())?.map_err(Error::Invalid)?;
        let image = with_origin(used, self.load(event.listed, event.key)?.image);
        let analysis = Analysis {
            microlensing: self.catalogue.settings.microlensing.clone(),
            ..self.analysis(vec![image])
        };
        let test = self.engine(&analysis)?.test_for_lens(0, &found, 0.0)?;
        let test = test.ok_or_else(|| Error::Invalid("it has no strain".into()))?;
        Ok((Tested { summary: Some(test.summary), doubts: test.doubts }, test.posterior))
    }
}

/// The data that an event's analysis `used`, which remember those that were `given`.
fn with_origin(used: Image, given: Image) -> Image {
    let repair = Repair {
        given: given.detectors.iter().map(|data| (data.strain.clone(), data.psd.clone())).collect(),
        own_flaws: given.flaws.len(),
        ..used.repair.as_deref().cloned().unwrap_or_default()
    };
    Image { detectors: used.detectors, excisions: used.excisions, repair: Some(Arc::new(repair)), ..given }
}
