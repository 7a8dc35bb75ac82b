//! A run's summary, for reading at a glance.

use std::fmt::{self, Display, Formatter};

use lensfold_kernel::lensing::MorsePhase;

use crate::data::{Interval, Summary, TypeTwo, image_types};

impl Summary {
    /// What ln C says, in a sentence.
    pub fn verdict(&self) -> String {
        let (Some(value), Some(error)) = (self.log_coherence_ratio, self.log_coherence_ratio_err) else {
            let lone = self.microlensed().next().map(|(name, found)| found.verdict(name));
            return lone.unwrap_or("One event: there is nothing to compare it with.".into());
        };
        let meaning = match value {
            _ if !self.reliable => "not to be relied on; see the warnings",
            _ if value.abs() < (2.0 * error).max(1.0) => {
                "the data do not tell images of one merger from unrelated events"
            }
            0.0.. => "the events are consistent with being images of one merger",
            _ => "the data favour unrelated events over images of one merger",
        };
        let statistic = if self.overlap_only { "Posterior overlap, on the scale of ln C" } else { "ln C" };
        format!("{statistic} = {value:.2} ± {error:.2}: {meaning}.")
    }

    fn write_odds(&self, out: &mut Formatter) -> fmt::Result {
        let Some(odds) = &self.odds else { return Ok(()) };
        writeln!(out, "\nOdds of lensing ({})", odds.lens)?;
        if let Some((value, error)) = self.log_lensing_bayes_factor.zip(self.log_lensing_bayes_factor_err) {
            writeln!(out, "  ln Bayes factor         {value:.2} ± {error:.2}")?;
        }
        if let Some(value) = self.log_prior_odds {
            writeln!(out, "  ln prior odds           {value:.2}  ({} are expected)", odds.expectation())?;
        }
        odds.factors.iter().try_for_each(|factors| writeln!(out, "  {}", factors.sentences()))?;
        let rows = odds.lens_rows(self);
        if let Some(width) = rows.iter().map(|(title, _)| title.chars().count()).max() {
            writeln!(out, "\nIf the events are lensed")?;
            rows.iter().try_for_each(|(title, found)| writeln!(out, "  {title:width$}  {}", found.text()))?;
        }
        Ok(())
    }
}

impl Interval {
    /// The median, with the distances to the ends, to two figures of the range's width.
    pub(crate) fn text(&self) -> String {
        let width = self.upper - self.lower;
        let digits =
            if width > 0.0 { (1.0 - (0.5 * width).log10().floor()).clamp(0.0, 7.0) as usize } else { 3 };
        format!(
            "{:.digits$} +{:.digits$} −{:.digits$}",
            self.median,
            self.upper - self.median,
            self.median - self.lower
        )
    }
}

/// An area in square degrees, to two or three figures.
pub(crate) fn area(square_degrees: f64) -> String {
    let digits = (1.0 - square_degrees.log10().floor()).clamp(0.0, 4.0) as usize;
    format!("{square_degrees:.digits$} deg²")
}

fn type_two(TypeTwo { probability, log_bayes_factor, log_bayes_factor_err }: TypeTwo) -> String {
    format!("p = {probability:.3}, ln B = {log_bayes_factor:.2} ± {log_bayes_factor_err:.2}")
}

impl Display for Summary {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        writeln!(out, "Each event alone")?;
        let width = self.images.iter().map(|image| image.name.chars().count()).max().unwrap_or(0);
        for image in &self.images {
            write!(out, "  {:width$}", image.name.escape_debug().to_string())?;
            if !self.overlap_only {
                let (value, error, snr) =
                    (image.log_bayes_factor, image.log_bayes_factor_err, image.optimal_snr);
                write!(out, "  ln B = {value:.2} ± {error:.2}")?;
                if let Some(stated) = image.imported_log_bayes_factor {
                    write!(out, " (imported: {stated:.2})")?;
                }
                write!(out, "  SNR {snr:.1}")?;
            }
            if let Some(chirp_mass) = image.parameters.get("chirp_mass") {
                write!(out, "  chirp mass {}", chirp_mass.text())?;
            }
            writeln!(out, "  sky {}", area(image.sky_area_90))?;
        }
        for step in &self.steps {
            let (value, error) = (step.log_conditioned_bayes_factor, step.log_conditioned_bayes_factor_err);
            writeln!(out, "\nWith {} as an image", step.image.escape_debug())?;
            writeln!(
                out,
                "  conditioned ln B        {value:.2} ± {error:.2}  ({:.0} effective samples)",
                step.effective_samples
            )?;
            let magnification = step.relative_magnification.text();
            writeln!(
                out,
                "  relative magnification  {magnification}  (above 1: fainter than the first; hanabi's is the reciprocal)"
            )?;
            writeln!(out, "  delay                   {} s", step.delta_t.text())?;
            let each =
                ["0", "1/2", "1", "3/2"].into_iter().zip(MorsePhase::ALL).zip(step.delta_n_probability);
            let likely: Vec<_> = (each.filter(|&(_, chance)| chance >= 0.005))
                .map(|((value, phase), chance)| format!("{value} (p = {chance:.2}), {}", image_types(phase)))
                .collect();
            writeln!(out, "  Morse difference        {}", likely.join("; "))?;
            writeln!(out, "  90% sky area            {}", area(step.sky_area_90))?;
        }
        if self.images.iter().any(|image| image.type_ii_alone.is_some()) {
            writeln!(out, "\nType II against type I (types I and III are degenerate with psi)")?;
            for image in &self.images {
                let parts = [("alone", image.type_ii_alone), ("jointly", image.type_ii_joint)];
                let parts: Vec<_> = parts
                    .into_iter()
                    .filter_map(|(how, found)| Some(format!("{how} {}", type_two(found?))))
                    .collect();
                writeln!(out, "  {:width$}  {}", image.name.escape_debug().to_string(), parts.join(";  "))?;
            }
        } else if !self.steps.is_empty() {
            writeln!(
                out,
                "\nThis waveform model cannot tell image types apart: only their differences are measured."
            )?;
        }
        self.write_odds(out)?;
        self.write_microlensing(out)?;
        for warning in &self.warnings {
            write!(out, "\nWarning: {warning}.")?;
        }
        let provenance = &self.provenance;
        write!(
            out,
            "\nMethod {}, seed {}, instruction set {}",
            provenance.method, provenance.seed, provenance.instruction_set
        )?;
        if let Some(model) = &provenance.outside_model {
            write!(out, "; {} calls of {}", model.calls, model.name)?;
        }
        if !self.overlap_only {
            write!(
                out,
                "; compressed likelihood within {:.3} of the full one",
                self.largest_compression_error
            )?;
        }
        write!(out, ".\n\n{}", self.verdict())?;
        if let Some(verdict) = self.odds_verdict() {
            write!(out, "\n{verdict}")?;
        } else if self.log_coherence_ratio.is_some_and(|value| value > 0.0) {
            write!(
                out,
                "\nC is no Bayes factor: it leaves out selection effects, the population and how rare lensing is.\n\
                 A [population] table gives the odds of lensing."
            )?;
        }
        let mut tested = self.microlensed().filter(|_| self.images.len() > 1);
        tested.try_for_each(|(name, found)| write!(out, "\n{}", found.verdict(name)))
    }
}
