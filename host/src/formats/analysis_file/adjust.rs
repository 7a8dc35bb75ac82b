//! An analysis or a catalogue whose defaults have given way, with the settings that repeat it.

use std::path::Path;

use toml::{Table, Value};

use super::{AnalysisFile, Catalogue, ImageEntry, LoadedImage, waveform_table};
use crate::data::{Analysis, Doubt, Image, Placement, Remedy, changes};
use crate::formats::priors_of;

impl AnalysisFile {
    /// The image at a `place` with the longest segment that the `remedies` ask for and that its files hold.
    fn lengthened(
        &self,
        entry: &ImageEntry,
        place: usize,
        remedies: &[Remedy],
    ) -> Option<(ImageEntry, LoadedImage)> {
        let [start, end] = entry.placement().span;
        let mut longer =
            Remedy::durations(remedies, place, (end - start).ceil()).flat_map(|it| entry.lengthened(it));
        longer.find_map(|longer| self.load_image(&longer).ok().map(|loaded| (longer, loaded)))
    }
}

impl Analysis {
    /// The same after those of the `remedies` that it allows. `None` if it allows none.
    pub(crate) fn adjusted(&self, remedies: &[Remedy]) -> Option<Self> {
        let mut next = (!remedies.is_empty()).then(|| self.clone())?;
        // A repair rests on a fit, which the old settings may have held back.
        next.images = self.images.iter().map(Image::as_given).collect();
        let shifts = next.origins.follow(&mut next.priors, remedies, &self.placements());
        let mut has_changed = next.priors != self.priors;
        for (place, shift) in shifts.into_iter().enumerate() {
            has_changed |= next.lengthen(place, remedies).is_some();
            if shift != 0.0 {
                next.move_trigger(place, shift);
                has_changed = true;
            }
        }
        next.settings.entry("waveform").or_insert_with(|| waveform_table(&self.waveform).into());
        next.settings.insert("prior".into(), priors_of(&next.priors, next.microlensing.as_ref()).into());
        has_changed.then_some(next)
    }

    /// A remark on each way in which it differs from the analysis that was `given`.
    pub(crate) fn changes_from(&self, given: &Self) -> Vec<Doubt> {
        changes((&given.priors, &given.placements()), (&self.priors, &self.placements()))
    }

    /// The `[[image]]` table of the image at a `place`, if it came from a file.
    fn table_of(&mut self, place: usize) -> Option<&mut Table> {
        let (name, tables) = (Value::from(self.images[place].name.as_str()), self.settings.get_mut("image")?);
        tables
            .as_array_mut()?
            .iter_mut()
            .filter_map(Value::as_table_mut)
            .find(|table| table.get("name") == Some(&name))
    }

    fn move_trigger(&mut self, place: usize, shift: f64) {
        self.images[place].move_trigger(shift);
        let Some(table) = self.table_of(place) else { return };
        for (key, change) in [("trigger_time", shift), ("post_trigger_duration", -shift)] {
            if let Some(Value::Float(seconds)) = table.get_mut(key) {
                *seconds += change;
            }
        }
        let gates = table.get_mut("gates").and_then(Value::as_table_mut).into_iter().flatten();
        let ends = gates.filter_map(|(_, own)| own.as_array_mut()).flatten().filter_map(Value::as_array_mut);
        ends.flatten()
            .for_each(|end| *end = end.as_float().map_or(end.clone(), |time| (time - shift).into()));
    }

    /// Reads an image's files again for a longer segment. `None` if none is asked for, or can be had.
    fn lengthen(&mut self, place: usize, remedies: &[Remedy]) -> Option<()> {
        let image = Some(&self.images[place]).filter(|image| image.may_lengthen)?;
        Remedy::durations(remedies, place, image.band.duration()).next()?;
        let file = AnalysisFile::parse(&self.settings.to_string(), Path::new("")).ok()?;
        let entry = file.images.iter().find(|entry| entry.name == image.name)?;
        // A caller may have changed the data since they were read.
        let before = file.load_image(entry).ok().filter(|before| has_same_data(&before.image, image))?;
        let (entry, loaded) = file.lengthened(entry, place, remedies)?;
        self.images[place] = Image {
            is_moved: image.is_moved,
            may_lengthen: true,
            posterior: image.posterior.clone(),
            calibrations: image.calibrations.clone(),
            ..loaded.image
        };
        self.warnings.retain(|warning| !before.warnings.contains(warning));
        self.warnings.extend(loaded.warnings);
        *self.table_of(place)? = entry.table();
        Some(())
    }
}

fn has_same_data(one: &Image, other: &Image) -> bool {
    let mut each = one.detectors.iter().zip(&other.detectors);
    (one.trigger_time, one.detectors.len()) == (other.trigger_time, other.detectors.len())
        && each.all(|(one, other)| one.strain == other.strain && one.psd == other.psd)
}

impl Catalogue {
    /// The same after those of the `remedies` that it allows. `None` if it allows none.
    pub fn adjusted(&self, remedies: &[Remedy]) -> Option<Self> {
        let mut next = (!remedies.is_empty()).then(|| self.clone())?;
        let shifts = next.settings.origins.follow(&mut next.settings.priors, remedies, &self.placements());
        let mut has_changed = next.settings.priors != self.settings.priors;
        let durations: Vec<_> =
            remedies.iter().copied().filter(|it| matches!(it, Remedy::Duration { .. })).collect();
        for (place, (listed, shift)) in next.events.iter_mut().zip(shifts).enumerate() {
            if listed.entry.may_lengthen
                && let Some((longer, _)) = self.settings.lengthened(&listed.entry, place, &durations)
            {
                (listed.entry, has_changed) = (longer, true);
            }
            if shift != 0.0 {
                listed.entry.move_trigger(shift);
                has_changed = true;
            }
        }
        has_changed.then_some(next)
    }

    /// A remark on each way in which it differs from the catalogue that was `given`.
    pub fn changes_from(&self, given: &Self) -> Vec<Doubt> {
        changes((&given.settings.priors, &given.placements()), (&self.settings.priors, &self.placements()))
    }

    fn placements(&self) -> Vec<Placement> {
        self.events
            .iter()
            .map(|listed| Placement { name: listed.name.clone(), ..listed.entry.placement() })
            .collect()
    }
}
