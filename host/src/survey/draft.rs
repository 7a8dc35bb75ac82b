//! An analysis file that is about to be written, and its text.

use std::path::{Path, PathBuf};

use lensfold_kernel::prior::Priors;
use toml::Value;

use super::event::Event;
use crate::data::Waveform;
use crate::formats::{prior_table, waveform_table};

/// The width of a comment.
const WIDTH: usize = 110;

/// The settings and the events of an analysis file.
#[derive(Default)]
pub(crate) struct Draft {
    pub(super) waveform: Waveform,
    /// Whether the reference frequency is stated. If not, it follows the first posterior.
    pub(super) states_reference_frequency: bool,
    pub(super) priors: Priors,
    pub(super) prior_file: Option<PathBuf>,
    pub(super) events: Vec<Event>,
    /// What is not in it, each with the reason.
    pub(super) left_out: Vec<String>,
    /// What the user should know of it as a whole.
    pub(super) notes: Vec<String>,
}

/// Some words as lines of a comment. Names from files may hold anything, so control characters go.
fn comment(words: &str) -> String {
    let mut lines = vec![String::from("#")];
    for word in words.split(|c: char| c == ' ' || c.is_control()).filter(|word| !word.is_empty()) {
        match lines.last_mut() {
            Some(line) if line.len() == 1 || line.chars().count() + word.chars().count() < WIDTH => {
                line.extend([" ", word])
            }
            _ => lines.push(format!("#   {word}")),
        }
    }
    lines.join("\n") + "\n"
}

impl Draft {
    pub fn events(&self) -> usize {
        self.events.len()
    }

    /// What was left out and what could not be known, a line each.
    pub fn remarks(&self) -> Vec<String> {
        let own = self
            .events
            .iter()
            .flat_map(|event| event.notes.iter().map(|note| format!("{}: {note}", event.name)));
        let left_out = self.left_out.iter().map(|reason| format!("left out: {reason}"));
        own.chain(self.notes.iter().cloned()).chain(left_out).collect()
    }

    /// The text of a file that was drafted from a `source` and will be in a `folder`. Paths within that folder are
    /// written relative to it, and any others in full.
    pub fn text(&self, source: &Path, folder: &Path) -> String {
        let full = |path: &Path| {
            let (parent, name) = (path.parent().filter(|parent| *parent != Path::new("")), path.file_name());
            let resolved = parent
                .unwrap_or(Path::new("."))
                .canonicalize()
                .ok()
                .zip(name)
                .map(|(parent, name)| parent.join(name));
            resolved.or_else(|| std::path::absolute(path).ok()).unwrap_or_else(|| path.into())
        };
        let folder = folder.canonicalize().unwrap_or_else(|_| folder.into());
        let path_text = |path: &Path| {
            full(path).strip_prefix(&folder).unwrap_or(&full(path)).to_string_lossy().into_owned()
        };

        let mut text = comment(&format!("A lensfold analysis, made from {}.", source.display()));
        text += "#\n#   lensfold check FILE             reads everything, and checks the data\n";
        text += "#   lensfold scan FILE --out DIR    tests every pair of the events\n";
        text += "#   lensfold run FILE --out DIR     takes all of them as images of one merger\n";
        for (title, lines) in [("Notes:", &self.notes), ("Left out:", &self.left_out)] {
            if !lines.is_empty() {
                text += &format!("#\n# {title}\n");
                text.extend(lines.iter().map(|line| comment(&format!("- {line}"))));
            }
        }
        text += "\nformat_version = 1\n";
        text.extend(
            self.prior_file.iter().map(|path| format!("prior_file = {}\n", Value::from(path_text(path)))),
        );

        let mut waveform = waveform_table(&self.waveform);
        waveform.retain(|key, _| {
            !key.ends_with("_frequency") || key == "reference_frequency" && self.states_reference_frequency
        });
        text += "\n[waveform]\n";
        text.extend(waveform.iter().map(|(key, value)| format!("{key} = {value}\n")));
        text += "\n[prior]\n# ln C depends on the priors. Masses are in the detector's frame, and distances in Mpc.\n";
        let defaults = prior_table(&Priors::default());
        for (key, value) in &prior_table(&self.priors) {
            if defaults.get(key) != Some(value) {
                text += &format!("{key} = {value}\n");
            } else if self.prior_file.is_none()
                && ["chirp_mass", "mass_ratio", "luminosity_distance"].contains(&key.as_str())
            {
                text += &format!("# {key} = {value}\n");
            }
        }
        for event in &self.events {
            text += "\n";
            text.extend(event.notes.iter().map(|note| comment(&format!("{}: {note}.", event.name))));
            text += &event.table(&path_text);
        }
        text
    }
}
