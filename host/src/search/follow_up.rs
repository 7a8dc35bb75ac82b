//! The best candidates: each gets its analysis files, and is run as a user would run them.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::Search;
use super::candidate::{Candidate, Converged};
use super::files::{Archive, Chunk};
use super::targets::Target;
use crate::data::{Analysis, Cause, Doubt, Error, LnEvidence, Options, Result};
use crate::inference::run;
use crate::runtime::folder::{file_stem, write_whole};
use crate::store::{Key, Shelf, storable};
use crate::strain::stream::Curve;

/// The folder that has one for each candidate, and the two analysis files in that: with its target, and alone.
pub(crate) const FOLDER: &str = "candidates";
pub(crate) const PAIR: &str = "pair.toml";
pub(crate) const TRIGGER: &str = "trigger.toml";
/// The seconds of a segment unless a file says otherwise, and those of it that follow the trigger.
const USUAL: [f64; 2] = [4.0, 2.0];

/// One detector's noise at a candidate.
#[derive(Serialize, Deserialize)]
struct Noise {
    curve: Curve,
    level: f64,
    /// The GPS time since which it had data.
    since: f64,
}

impl Search<'_> {
    fn noise_at(&self, archive: &Archive, candidate: &Candidate) -> Result<Vec<Noise>> {
        let time = candidate.found.time;
        let each = candidate.found.detectors.iter().map(|&place| {
            let mut own = self.condition(archive, Chunk::at(time), place, &mut Vec::new());
            own.survey()?;
            let since = own.runs.iter().map(|run| run[0]).rfind(|&start| start < time).unwrap_or(time);
            Ok(Noise { level: own.level(time), curve: own.curve, since })
        });
        each.collect()
    }

    /// Writes a candidate's noise curves and its two analysis files into a `folder`.
    fn write_files(
        &self,
        archive: &Archive,
        (target, candidate): (&Target, &Candidate),
        noise: &[Noise],
        folder: &Path,
    ) -> Result<()> {
        let (time, name) =
            ((1000.0 * candidate.found.time).round() / 1000.0, candidate.name.as_deref().unwrap_or_default());
        let available = noise.iter().map(|own| time + USUAL[1] - own.since).fold(f64::MAX, f64::min).floor();
        let duration = target
            .listed
            .entry
            .duration()
            .max(2.0 * target.band.duration().min(16.0))
            .min(available)
            .max(USUAL[0]);
        let mut image =
            Table::from_iter([("name".into(), name.into()), ("trigger_time".into(), time.into())]);
        image.extend((duration != USUAL[0]).then(|| ("duration".into(), duration.into())));
        for (&place, Noise { curve, level, .. }) in candidate.found.detectors.iter().zip(noise) {
            let (feed, [low, high]) = (&self.table.feeds[place], curve.range().unwrap_or_default());
            let files = archive.detectors[place]
                .between([time + USUAL[1] - duration, time + USUAL[1]])
                .filter(|file| file.sha256.is_some());
            let paths = files
                .map(|file| std::path::absolute(&file.path).map_err(|cause| Error::file(&file.path, cause)));
            let paths = Vec::from_iter(
                paths
                    .collect::<Result<Vec<PathBuf>>>()?
                    .iter()
                    .map(|path| Value::from(&*path.to_string_lossy())),
            );
            let (file, mut text) = (format!("{}_psd.dat", feed.name), "# frequency psd\n".to_owned());
            text.extend(curve.points().map(|[frequency, psd]| format!("{frequency} {:.6e}\n", level * psd)));
            write_whole(&folder.join(&file), text.as_bytes())?;
            let channel = self.table.wanted(feed).channel.map(|channel| ("channel", channel.into()));
            let own = [
                ("strain", paths.into()),
                ("psd", file.into()),
                ("minimum_frequency", low.into()),
                ("maximum_frequency", high.into()),
            ];
            for (key, value) in own.into_iter().chain(channel) {
                let by_detector = image.entry(key).or_insert(Table::new().into()).as_table_mut();
                by_detector
                    .into_iter()
                    .for_each(|table| drop(table.insert(feed.name.clone(), Value::clone(&value))));
            }
        }
        let mut pair = self.catalogue.of_events(&[target.place]).restated();
        let mut trigger = Table::from_iter(pair.get("detector").map(|own| ("detector".into(), own.clone())));
        trigger.insert("image".into(), vec![image.clone()].into());
        pair.get_mut("image")
            .and_then(Value::as_array_mut)
            .into_iter()
            .for_each(|images| images.push(image.clone().into()));
        write_whole(&folder.join(TRIGGER), trigger.to_string().as_bytes())?;
        write_whole(&folder.join(PAIR), pair.to_string().as_bytes())
    }

    fn converge(&self, file: &Path) -> Result<(Converged, Vec<Doubt>)> {
        let summary =
            run(&Analysis::from_file(file)?, &Options { threads: None, ..self.workers.options.clone() })?
                .summary;
        let both = |value: Option<f64>, error: Option<f64>| {
            value.zip(error).map(|(value, error)| LnEvidence { value, error })
        };
        let found =
            summary.steps.first().zip(both(summary.log_coherence_ratio, summary.log_coherence_ratio_err));
        let (step, ln_ratio) = found.ok_or_else(|| Error::file(file, "it gives no conditioned evidence"))?;
        let converged = Converged {
            ln_bayes_factor: LnEvidence {
                value: step.log_conditioned_bayes_factor,
                error: step.log_conditioned_bayes_factor_err,
            },
            ln_ratio,
            ln_odds: both(summary.log_odds, summary.log_odds_err),
            relative_magnification: step.relative_magnification.median,
            delta_n_probability: step.delta_n_probability,
        };
        Ok((converged, summary.doubts))
    }

    /// Gives some `candidates` their files, and converges those whose target has strain.
    pub(super) fn follow_up(
        &self,
        archive: &Archive,
        targets: &[Target],
        candidates: &mut [&mut Candidate],
    ) -> Result<()> {
        for each in candidates.iter_mut() {
            let target = &targets[each.target];
            each.name = Some(file_stem(&format!(
                "{:.1}_{}_{}",
                each.found.time,
                target.place + 1,
                target.listed.name
            )));
        }
        let folder = |candidate: &Candidate| {
            self.folder.join(FOLDER).join(candidate.name.as_deref().unwrap_or_default())
        };
        let keys = Vec::from_iter(candidates.iter().map(|each| {
            let data = archive.key(Chunk::at(each.found.time));
            Key::of(&(
                self.key_of_strain,
                data,
                targets[each.target].key,
                &each.name,
                each.found.time,
                &each.found.detectors,
            ))
        }));
        let (sharing, [curves, results]) = (
            (&self.store, &self.workers),
            ["noise", "converged"].map(|kind| Shelf::open(&self.store, kind, self.key)),
        );
        curves.fill(sharing, "Candidates' noise", (&keys, 1), |task| {
            self.noise_at(archive, candidates[task])
        })?;
        for (each, &key) in candidates.iter().zip(&keys) {
            self.write_files(
                archive,
                (&targets[each.target], each),
                &curves.read_again::<Vec<Noise>>(key)?,
                &folder(each),
            )?;
        }
        let converge = |task: usize| {
            let own = &candidates[task];
            targets[own.target]
                .has_strain()
                .then(|| storable(self.converge(&folder(own).join(PAIR))))
                .transpose()
        };
        let computed = results.fill(sharing, "Converged candidates", (&keys, 1), converge)?;
        self.tell("Converged candidates", keys.len(), computed);
        for (each, key) in candidates.iter_mut().zip(keys) {
            match results.read_again::<Option<Result<(Converged, Vec<Doubt>), String>>>(key)? {
                Some(Ok((converged, doubts))) => (each.converged, each.doubts) = (Some(converged), doubts),
                Some(Err(cause)) => each
                    .doubts
                    .push(Doubt::grave(Cause::TierFailed, format!("it could not be converged: {cause}"))),
                None => each.doubts.push(Doubt::remark(
                    Cause::NoStrain,
                    "its target has no strain, so it cannot be converged",
                )),
            }
        }
        Ok(())
    }
}
