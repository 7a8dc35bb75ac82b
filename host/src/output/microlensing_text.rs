//! An event's test for a lens within it, in words.

use std::f64::consts::LN_10;
use std::fmt::{self, Formatter};

use lensfold_kernel::microlensing::{Model, Quantity};

use super::scan_text::probability;
use crate::data::{Interval, MicrolensingSummary, Summary};

impl MicrolensingSummary {
    /// What its Bayes factor says of the event with this `name`, in a sentence or two.
    pub(super) fn verdict(&self, name: &str) -> String {
        let (value, error) = (self.log_bayes_factor, self.log_bayes_factor_err);
        let lens = match self.model.as_str() {
            "point-mass" => "a point mass",
            "images" => "overlapping images",
            _ => "the lens of the table",
        };
        let meaning = match value {
            _ if !self.reliable => "not to be relied on; see the warnings".into(),
            _ if value.abs() < (2.0 * error).max(1.0) => format!("the data do not tell {lens} from no lens"),
            0.0.. => format!("the data favour {lens} over no lens"),
            _ => format!("the data favour no lens over {lens}"),
        };
        let background = self.background.map(|it| {
            let chance = probability(it.false_alarm_probability);
            let bound = if it.as_high == 0 { "at most " } else { "" };
            format!(
                " Of {} unlensed injections, {} reach that: a false-alarm probability of {bound}{chance}.",
                it.injections, it.as_high
            )
        });
        format!(
            "{name}: ln B = {value:.2} ± {error:.2} (log₁₀ B = {:.1}): {meaning}.{}",
            value / LN_10,
            background.unwrap_or_default()
        )
    }

    /// The lens's parameters, in their order.
    pub(super) fn lens_parameters(&self) -> impl Iterator<Item = (&'static str, Quantity, &Interval)> {
        let each = [Model::PointMass, Model::Images(4)]
            .into_iter()
            .flat_map(|it| it.names().iter().zip(it.quantities()));
        each.filter_map(|(&name, quantity)| Some((name, quantity, self.parameters.get(name)?)))
    }
}

impl Summary {
    /// Each event that was tested for a lens, with its name.
    pub(super) fn microlensed(&self) -> impl Iterator<Item = (&str, &MicrolensingSummary)> {
        self.images.iter().filter_map(|image| Some((image.name.as_str(), image.microlensing.as_ref()?)))
    }

    pub(super) fn write_microlensing(&self, out: &mut Formatter) -> fmt::Result {
        for (name, found) in self.microlensed() {
            writeln!(out, "\n{} behind a lens ({})", name.escape_debug(), found.model)?;
            writeln!(
                out,
                "  {:24}{:.2} ± {:.2}",
                "ln B against no lens", found.log_bayes_factor, found.log_bayes_factor_err
            )?;
            for (detector, own) in &found.detectors {
                writeln!(
                    out,
                    "  {:24}{:.1} ± {:.1}",
                    format!("from {detector} alone"),
                    own.log_bayes_factor,
                    own.log_bayes_factor_err
                )?;
            }
            for (name, quantity, interval) in found.lens_parameters() {
                let Interval { lower, median, upper } = interval;
                match quantity {
                    Quantity::MorseIndex => writeln!(out, "  {name:24}{median} ({lower} to {upper})")?,
                    _ => writeln!(out, "  {name:24}{}", interval.text())?,
                }
            }
            found
                .parameters
                .get("chirp_mass")
                .iter()
                .try_for_each(|it| writeln!(out, "  {:24}{}", "chirp_mass", it.text()))?;
        }
        Ok(())
    }
}
