//! A folder in which to write an analysis and load it.

use std::fs;
use std::path::PathBuf;

use lensfold::{Analysis, Result};
use lensfold_tests::fixture;

/// The trigger of the fixtures.
pub const TRIGGER: f64 = 1126259462.413;
/// The band of the fixtures.
pub const BAND: &str = "[waveform]\nminimum_frequency = 20\nmaximum_frequency = 64\n";
/// One detector's fixtures.
pub const DATA: &str = "frequency_domain_strain.H1 = '@strain.dat'\npsd.H1 = '@psd.dat'\n";

pub fn bytes_of(name: &str) -> Vec<u8> {
    fs::read(fixture("formats").join(name)).unwrap()
}

pub fn text_of(name: &str) -> String {
    String::from_utf8(bytes_of(name)).unwrap()
}

/// An analysis of one image with these `keys`.
pub fn one_image(keys: &str) -> String {
    format!("{BAND}[[image]]\ntrigger_time = {TRIGGER}\n{keys}\n")
}

/// Makes `'@name'` the path of a fixture.
pub fn with_fixtures(analysis: &str) -> String {
    analysis.replace("'@", &format!("'{}/", fixture("formats").display()))
}

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder that holds one file, named `input`.
    pub fn with(input: impl AsRef<[u8]>) -> Self {
        let scratch = Self::new();
        scratch.write("input", input);
        scratch
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        fs::write(&path, bytes).unwrap();
        path
    }

    pub fn load(&self, analysis: &str) -> Result<Analysis> {
        Analysis::from_file(self.write("analysis.toml", with_fixtures(analysis)))
    }

    /// Asserts that the analysis is refused, with each of these `words`.
    #[track_caller]
    pub fn refuses(&self, analysis: &str, words: &[&str]) {
        let Err(error) = self.load(analysis) else { panic!("accepted, rather than refused with {words:?}") };
        let message = error.to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
    }

    /// Asserts that the analysis loads with one warning, which has these `words`.
    #[track_caller]
    pub fn warns(&self, analysis: &str, words: &str) -> Analysis {
        let analysis = self.load(analysis).unwrap();
        assert!(matches!(&analysis.warnings[..], [only] if only.contains(words)), "{:?}", analysis.warnings);
        analysis
    }
}
