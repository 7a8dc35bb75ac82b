//! Property-based verification, on the user's own processor. See `docs/verify.md`.
//!
//! The kernel's identities come first, and then whole analyses of drawn cases.

mod case;
mod changes;
mod draw;
mod finished;
mod limit;
mod properties;
mod scope;
mod tables;
#[cfg(test)]
mod tests;
mod trial;
mod twin;

use std::fmt::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use lensfold_kernel::InstructionSet;
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::verify as kernel;
use rayon::prelude::*;

use self::case::Case;
use self::scope::Networks;
pub(crate) use self::scope::Scope;
use crate::data::{Approximant, Error, Result, Waveform};
use crate::runtime::FastFft;
use crate::runtime::folder::write_whole;

/// The kernel's cases for each whole one. They take a few hundredths of its time.
const KERNEL_CASES: u64 = 2;
/// The share of the sound cases that should be reliable.
const RELIABLE: f64 = 0.9;
/// Fewer are a failure if chance gives so few less often than this.
const UNLIKELY: f64 = 1e-3;
/// The file that says what a failure's folder shows.
const FAILURE: &str = "failure.txt";

/// One verification.
pub(crate) struct Verification<'a> {
    pub scope: Scope,
    pub seed: u64,
    /// The numbers of the whole cases.
    pub cases: Range<u64>,
    /// Whether to list every failure, and shrink none.
    pub keep_going: bool,
    /// Where the folder of a failure is made.
    pub out: &'a Path,
    /// Hears each line of the report.
    pub say: &'a (dyn Fn(&str) -> Result<()> + Sync),
}

impl Verification<'_> {
    /// It is an error if a property fails.
    pub fn run(&self) -> Result<()> {
        self.identities()?;
        self.upper_limit()?;
        let (mut sound, mut reliable, mut failed) = (0, 0, Vec::new());
        for number in self.cases.clone() {
            let case = Case::draw(&self.scope, self.seed, number)?;
            let trial =
                case.try_out().map_err(|cause| Error::Invalid(format!("case {number}, {case}: {cause}")))?;
            let verdict = match (&trial.doubt, trial.is_sound) {
                (None, _) => "reliable".into(),
                (Some(doubt), true) => format!("sound, but not reliable ({doubt})"),
                (Some(doubt), false) => format!("rightly flagged ({doubt})"),
            };
            let held = trial.compared.filter(|_| trial.breach.is_none()).map(|held| format!("; {held}"));
            (self.say)(&format!("Case {number}: {case}\n    {verdict}{}", held.unwrap_or_default()))?;
            sound += u32::from(trial.is_sound);
            reliable += u32::from(trial.is_sound && trial.doubt.is_none());
            let Some(breach) = trial.breach else { continue };
            (self.say)(&format!("    FAILS \"{}\": {}", breach.property, breach.words))?;
            if !self.keep_going {
                (self.say)("Looking for a plainer case that fails too")?;
                let plainest = case.shrunk(breach.property, matches!(self.scope, Scope::Like(..)));
                return Err(self.leave(&plainest, number)?);
            }
            failed.push(number.to_string());
        }
        (self.say)(&format!("{reliable} of the {sound} sound cases were reliable."))?;
        if !failed.is_empty() {
            return Err(Error::Invalid(format!("these cases fail: {}", failed.join(", "))));
        } else if chance_of_so_few(reliable, sound) < UNLIKELY {
            return Err(Error::Invalid(format!(
                "at least {}% of the sound cases should be reliable",
                100.0 * RELIABLE
            )));
        }
        (self.say)("Every property holds.")
    }

    /// Checks the kernel's identities for each model of the scope.
    fn identities(&self) -> Result<()> {
        let (waveforms, priors, instruments) = match &self.scope {
            Scope::Like(analysis, instruments) => {
                (vec![analysis.waveform.clone()], analysis.priors, instruments.clone())
            }
            Scope::Everything => {
                let each = Approximant::ALL
                    .iter()
                    .map(|&approximant| Waveform { approximant, ..Waveform::default() });
                (each.collect(), Default::default(), Networks::new()?.present[..3].to_vec())
            }
        };
        let detectors: Vec<_> = instruments.iter().map(|instrument| instrument.detector).collect();
        let cases = (KERNEL_CASES * (self.cases.end - self.cases.start)).div_ceil(waveforms.len() as u64);
        let verify = |(place, waveform): (usize, &Waveform)| {
            let model = waveform.model()?;
            let mut scope = kernel::Scope::new(&*model, &detectors);
            (scope.priors, scope.frequencies, scope.fft) = (priors, waveform.band(), &FastFft);
            let seed = self.seed.wrapping_mul(16).wrapping_add(place as u64);
            let report = scope.verify(seed, cases, &mut vec![0; scope.size()?])?;
            let Some(failure) = report.failure else { return Ok(report.checks) };
            let (source, mut words) = (scope.source(&failure.draws), String::new());
            for parameter in Parameter::SOURCE {
                let _ = write!(
                    words,
                    "\n    {} = {}",
                    parameter.name(),
                    parameter.of(&source).unwrap_or_default()
                );
            }
            Err(Error::Invalid(format!(
                "in the kernel's case {} of {}, {failure}. The plainest source that fails is:{words}",
                report.cases, waveform.approximant
            )))
        };
        let each: Vec<Result<u64>> = waveforms.par_iter().enumerate().map(verify).collect();
        let (checks, sets) =
            (each.into_iter().sum::<Result<u64>>()?, InstructionSet::available().map(InstructionSet::name));
        (self.say)(&format!(
            "The kernel's identities hold in {checks} checks, on {}.",
            Vec::from_iter(sets).join(", ")
        ))
    }

    /// Checks a scan's upper limit. Its confidence is the same share as that of reliable cases.
    fn upper_limit(&self) -> Result<()> {
        let (covered, all) = (limit::covered(self.seed, 0.0), limit::CATALOGUES);
        let words = format!("upper limit on the rate holds in {covered} of {all} drawn catalogues");
        if chance_of_so_few(covered, all) < UNLIKELY {
            return Err(Error::Invalid(format!("the {words}, which is too few")));
        }
        (self.say)(&format!("The {words}."))
    }

    /// Writes a `case` that fails into a new folder, and returns the error that points to it.
    fn leave(&self, case: &Case, number: u64) -> Result<Error> {
        let name = format!("failure-{}-{number}", self.seed);
        let names = std::iter::once(name.clone()).chain((2..).map(|again| format!("{name}-{again}")));
        let folder: PathBuf =
            names.map(|name| self.out.join(name)).find(|path| !path.exists()).unwrap_or_default();
        let trial = case.try_in(&folder)?;
        let breach =
            trial.breach.map_or_else(String::new, |it| format!("\"{}\" fails: {}", it.property, it.words));
        let twin = if folder.join(trial::TWIN).exists() { ", and its twin in the folder twin" } else { "" };
        let text = format!(
            "{breach}\nThe case: {case}\nRepeat it with `lensfold run analysis.toml --out result`{twin}.\n"
        );
        write_whole(&folder.join(FAILURE), text.as_bytes())?;
        Ok(Error::Invalid(format!(
            "case {number}: {breach}. The plainest case that was found is in {}",
            folder.display()
        )))
    }
}

/// The chance that no more than `reliable` of so many `sound` cases are reliable, if the share is what it should be.
fn chance_of_so_few(reliable: u32, sound: u32) -> f64 {
    let (mut ln_term, mut sum) = (f64::from(sound) * (1.0 - RELIABLE).ln(), 0.0);
    for count in 0..=reliable {
        sum += ln_term.exp();
        ln_term += (f64::from(sound - count) / f64::from(count + 1) * RELIABLE / (1.0 - RELIABLE)).ln();
    }
    sum
}
