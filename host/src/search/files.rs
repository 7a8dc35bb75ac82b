//! The files of long strain: what each one covers, and how their time is cut into chunks.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::Search;
use crate::data::{Error, InputFile, Result, union};
use crate::formats::{Feed, span_in_name};
use crate::store::{Key, Shelf};

/// The seconds of a chunk, which is one task and has one noise curve. Chunks begin at multiples of that.
pub(super) const CHUNK: usize = 512;
/// The seconds on each side of a chunk that are read with it.
pub(super) const PADDING: usize = 32;
/// The fewest files whose records share a pack.
const IN_PACK: usize = 16;

/// A file's checksum and the GPS times that it covers, or the cause of its failure.
type Indexed = Result<(String, Option<[f64; 2]>), String>;

pub(super) struct StrainFile {
    pub path: PathBuf,
    pub span: [f64; 2],
    /// `None` if it cannot be read. Its span is then that of its name.
    pub sha256: Option<String>,
}

/// One detector's files that have a span, in the order of their starts.
pub(super) struct Shelved {
    files: Vec<StrainFile>,
    longest: f64,
}

impl Shelved {
    /// Those that reach between two times.
    pub fn between(&self, [from, to]: [f64; 2]) -> impl Iterator<Item = &StrainFile> {
        let [first, last] =
            [from - self.longest, to].map(|time| self.files.partition_point(|file| file.span[0] < time));
        self.files[first..last].iter().filter(move |file| file.span[1] > from)
    }
}

/// All the detectors' files.
pub(super) struct Archive {
    pub detectors: Vec<Shelved>,
    /// The path of each one that cannot be read, and the cause.
    pub failed: Vec<(String, String)>,
    /// The GPS times that are to be searched, in whole seconds.
    pub span: [f64; 2],
}

/// A piece of the time that is to be searched.
#[derive(Clone, Copy)]
pub(super) struct Chunk(pub u32);

impl Chunk {
    pub fn at(time: f64) -> Self {
        Self((time / CHUNK as f64) as u32)
    }

    pub fn times(self) -> [f64; 2] {
        [self.0, self.0 + 1].map(|number| f64::from(number) * CHUNK as f64)
    }

    /// The times that are read for it.
    pub fn padded(self) -> [f64; 2] {
        [self.times()[0] - PADDING as f64, self.times()[1] + PADDING as f64]
    }
}

impl Archive {
    fn files(&self) -> impl Iterator<Item = &StrainFile> {
        self.detectors.iter().flat_map(|own| &own.files)
    }

    /// The chunks that any file reaches into, in order.
    pub fn chunks(&self) -> Vec<Chunk> {
        let spans = self.files().map(|file| [file.span[0].max(self.span[0]), file.span[1].min(self.span[1])]);
        let numbers = spans
            .filter(|[from, to]| from < to)
            .flat_map(|[from, to]| Chunk::at(from).0..=Chunk::at(to - 1e-3).0);
        BTreeSet::from_iter(numbers).into_iter().map(Chunk).collect()
    }

    /// A chunk's part of the times that are to be searched.
    pub fn within(&self, chunk: Chunk) -> [f64; 2] {
        [chunk.times()[0].max(self.span[0]), chunk.times()[1].min(self.span[1])]
    }

    /// The digest of all the data that a chunk depends on.
    pub fn key(&self, chunk: Chunk) -> Key {
        let each = self
            .detectors
            .iter()
            .map(|own| Vec::from_iter(own.between(chunk.padded()).map(|file| (&file.sha256, file.span))));
        Key::of(&(self.within(chunk), Vec::from_iter(each)))
    }

    pub fn inputs(&self) -> impl Iterator<Item = InputFile> {
        self.files()
            .filter_map(|file| Some(InputFile { path: file.path.clone(), sha256: file.sha256.clone()? }))
    }
}

impl Search<'_> {
    fn index(&self, feed: &Feed, path: &Path) -> Indexed {
        let span = self.table.wanted(feed).span_of(path)?;
        Ok((
            InputFile::of(path)
                .map_err(
                    |error| if let Error::File { cause, .. } = error { cause } else { error.to_string() },
                )?
                .sha256,
            span,
        ))
    }

    /// Finds the files. Each is read through once for as long as its size and its date stay the same.
    pub(super) fn archive(&self) -> Result<Archive> {
        let refuse = |cause: String| Error::file(&self.catalogue.settings.path, cause);
        let mut listed = Vec::new();
        for (place, feed) in self.table.feeds.iter().enumerate() {
            listed.extend(feed.files().map_err(refuse)?.into_iter().map(|path| (place, feed, path)));
        }
        let key = |(_, feed, path): &(usize, &Feed, PathBuf)| {
            let (wanted, stamp) = (
                self.table.wanted(feed),
                path.metadata()
                    .ok()
                    .map(|file| (file.len(), file.modified().ok().map(|it| format!("{it:?}")))),
            );
            Key::of(&(
                wanted.detector,
                wanted.channel,
                path.canonicalize().ok().map(|it| it.to_string_lossy().into_owned()),
                stamp,
            ))
        };
        let (keys, shelf) =
            (Vec::from_iter(listed.iter().map(key)), Shelf::open(&self.store, "strain-files", Key::of(&())));
        let index = |task: usize| self.index(listed[task].1, &listed[task].2);
        let computed =
            shelf.fill((&self.store, &self.workers), "Files of strain", (&keys, IN_PACK), |task| {
                Ok(index(task).ok())
            })?;
        self.tell("Files of strain", keys.len(), computed);

        let (mut detectors, mut failed) =
            (Vec::from_iter(self.table.feeds.iter().map(|_| Vec::new())), Vec::new());
        for (task, (place, _, path)) in listed.iter().enumerate() {
            // A failure may have had a passing cause, so it is met anew.
            let (sha256, span) =
                match shelf.read_again::<Option<_>>(keys[task])?.map_or_else(|| index(task), Ok) {
                    Ok((sha256, span)) => (Some(sha256), span),
                    Err(cause) => {
                        failed.push((path.display().to_string(), cause));
                        (None, span_in_name(path))
                    }
                };
            detectors[*place].extend(span.map(|span| StrainFile { path: path.clone(), span, sha256 }));
        }
        if !detectors.iter().flatten().any(|file| file.sha256.is_some()) {
            let first = failed.first().map_or(String::new(), |(path, cause)| format!(": {path}: {cause}"));
            return Err(refuse(format!("[search] has no strain that can be read{first}")));
        }
        let [from, to] = union(detectors.iter().flatten().map(|file| file.span)).unwrap_or_default();
        let shelved = |mut files: Vec<StrainFile>| {
            files.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
            Shelved {
                longest: files.iter().fold(0.0, |most, file| (file.span[1] - file.span[0]).max(most)),
                files,
            }
        };
        let [first, last] = self.table.times.unwrap_or([from, to]);
        let archive = Archive {
            detectors: detectors.into_iter().map(shelved).collect(),
            failed,
            span: [first.floor(), last.ceil()],
        };
        if archive.chunks().is_empty() {
            return Err(refuse(format!(
                "search.times: no strain lies there; the files reach from GPS {from} to {to}"
            )));
        }
        Ok(archive)
    }
}
