//! The words and tables of a run's report.

use super::page::{Html, Page, with_error};
use super::{MORSE_DIFFERENCES, Series, corner, microlensing, noise, odds, sky, source, strain};
use crate::data;
use crate::data::{Analysis, Interval, Result, Summary, TypeTwo};
use crate::inference::Outcome;
use crate::output::run_text::area;

/// The name and the contents of each file of the report.
pub(crate) fn of_run(analysis: &Analysis, outcome: &Outcome) -> Result<Vec<(String, String)>> {
    let summary = &outcome.summary;
    let mut page = Page::new(&match &summary.images[..] {
        [only] => format!("{} alone", only.name),
        [first, second] => format!("Are {} and {} images of one merger?", first.name, second.name),
        all => format!("Are these {} events images of one merger?", all.len()),
    });
    match summary.odds_verdict() {
        None => page.verdict(&summary.verdict(), caveat(summary), summary.reliable),
        Some(verdict) => {
            let factors =
                summary.odds.iter().filter_map(|odds| odds.factors).map(|factors| factors.sentences());
            let rest =
                format!("{} Without the population, {}", factors.collect::<String>(), summary.verdict());
            page.verdict(&verdict, rest.trim_start(), summary.reliable);
        }
    }
    page.warnings(&summary.warnings);
    evidence(&mut page, summary);
    odds::section(&mut page, analysis, summary);
    microlensing::section(&mut page, analysis, outcome)?;

    let strain = strain::figures(analysis, outcome)?;
    if !strain.is_empty() {
        page.heading("Data and best fits");
        page.paragraph(
            "Each detector's strain is whitened, and shown in units of its noise's standard deviation. \
             A best fit is the posterior sample of the highest likelihood.",
        );
        page.figures(strain);
        page.heading("The noise");
        page.paragraph(
            "The analysis takes the noise to be Gaussian, with the spectrum of its noise curve. The whitened spectrum then \
             scatters about 1, or a little below it if the data were windowed, and the residual has no orange in it.",
        );
        page.figures(noise::figures(analysis, outcome)?);
    }
    lensing(&mut page, analysis, outcome);

    let (alone, together) = (Series::alone(outcome), Series::together(outcome));
    page.heading("Sky position");
    page.figures(sky::figures(&[&alone[..], &together].concat()));
    page.heading("The source");
    parameters(&mut page, summary);
    page.figures(source::figures(&alone.into_iter().chain(together.last().cloned()).collect::<Vec<_>>()));
    image_types(&mut page, analysis, summary);
    diagnostics(&mut page, outcome);
    settings(&mut page, analysis, summary);
    Ok(page.into_files())
}

fn caveat(summary: &Summary) -> &'static str {
    if summary.images.len() == 1 && summary.images[0].microlensing.is_some() {
        "B does not count how rare lenses are, and an error of the waveform can raise it."
    } else if summary.images.len() == 1 {
        "It is analysed as an unlensed merger. A coherence ratio takes two or more events."
    } else if summary.overlap_only {
        "There was no strain, so this is only the overlap of the events' posteriors, and not the coherence ratio C. \
         Like C it is no Bayes factor: it leaves out selection effects, the population and how rare lensing is."
    } else {
        "The coherence ratio C compares one lensed merger with unrelated ones. It is no Bayes factor: it leaves out \
         selection effects, the population and how rare lensing is. Unrelated events can reach a high C by chance. \
         A [population] table gives the odds of lensing."
    }
}

fn evidence(page: &mut Page, summary: &Summary) {
    let mut header = vec!["Event", "Trigger [GPS s]", "90% sky area"];
    if !summary.overlap_only {
        header.extend(["SNR", "ln B alone"]);
    }
    let any_imported = summary.images.iter().any(|image| image.imported_log_bayes_factor.is_some());
    if any_imported {
        header.push("Imported ln B");
    }
    if !summary.steps.is_empty() {
        header.extend(["Conditioned ln B", "Joint sky area"]);
    }
    let rows = summary.images.iter().enumerate().map(|(index, image)| {
        let mut row: Vec<Html> = vec![
            (&image.name).into(),
            format!("{:.3}", image.trigger_time).into(),
            area(image.sky_area_90).into(),
        ];
        if !summary.overlap_only {
            row.push(format!("{:.1}", image.optimal_snr).into());
            row.push(with_error(image.log_bayes_factor, image.log_bayes_factor_err));
        }
        if any_imported {
            let stated = image.imported_log_bayes_factor.zip(image.imported_log_bayes_factor_err);
            row.push(stated.map_or("".into(), |(value, error)| with_error(value, error)));
        }
        if let Some(step) = summary.steps.get(index.wrapping_sub(1)) {
            row.push(with_error(step.log_conditioned_bayes_factor, step.log_conditioned_bayes_factor_err));
            row.push(area(step.sky_area_90).into());
        }
        row.resize_with(header.len(), || "".into());
        row
    });
    page.table(&header, rows);
    if !summary.overlap_only {
        page.paragraph("B is the evidence for a signal over Gaussian noise. The SNR is the network's median optimal one. \
             Conditioned and joint values take an event as an image of the same merger as those above it.");
        if any_imported {
            page.paragraph("An imported ln B is the one that the posterior's file states. It is a cross-check, and does not enter ln C.");
        }
    }
}

fn lensing(page: &mut Page, analysis: &Analysis, outcome: &Outcome) {
    let Some(joint) = outcome.together.last() else { return };
    page.heading("Lensing parameters");
    page.paragraph(&format!(
        "These assume that the events are lensed, and are relative to {}. The relative magnification μ is the squared \
         ratio of apparent distances: above 1 the later image is fainter. hanabi uses the reciprocal. \
         Values are medians with 90% intervals, given all the images. The Morse difference Δn has golum's sign: physically, \
         3/2 is a minimum and then a saddle, and 1/2 the reverse.",
        analysis.images[0].name
    ));
    let chances = MORSE_DIFFERENCES.map(|difference| format!("P(Δn = {difference})"));
    let header: Vec<_> = ["Image", "Magnification μ", "Delay Δt [s]"]
        .into_iter()
        .chain(chances.iter().map(String::as_str))
        .chain(["Likeliest types"])
        .collect();
    let later = 1..analysis.images.len();
    let rows = later.clone().map(|image| {
        let (lensing, delay) = (joint.samples.lensing(image), joint.trigger_delay(image));
        let mut row = vec![
            (&analysis.images[image].name).into(),
            Html::interval(&Interval::of(lensing.clone().map(|lensing| lensing.relative_magnification))),
            Html::interval(&Interval::of(lensing.clone().map(|lensing| delay + lensing.delay_offset))),
        ];
        row.extend(joint.samples.morse_differences(image).map(|chance| format!("{chance:.2}").into()));
        row.push(data::image_types(data::likeliest_phase(joint.samples.morse_differences(image))).into());
        row
    });
    page.table(&header, rows);
    page.figures(later.map(|image| corner::figure(analysis, joint, image)));
}

fn parameters(page: &mut Page, summary: &Summary) {
    const COLUMNS: [(&str, &str); 7] = [
        ("chirp_mass", "Chirp mass [M☉]"),
        ("mass_1", "m₁ [M☉]"),
        ("mass_2", "m₂ [M☉]"),
        ("mass_ratio", "Mass ratio"),
        ("chi_eff", "Effective spin"),
        ("theta_jn", "Inclination [rad]"),
        ("luminosity_distance", "Distance [Mpc]"),
    ];
    page.paragraph(
        "Medians with 90% intervals. Masses are in the detector frame, and the inclination is theta_jn. Distances are \
         apparent: each event alone has its own, and that of the images together is the first image's.",
    );
    let alone = summary.images.iter().map(|image| (image.name.as_str(), &image.parameters));
    let rows =
        alone.chain(summary.steps.last().map(|step| ("together", &step.parameters))).map(|(name, found)| {
            let cells = COLUMNS.iter().map(|(key, _)| found.get(*key).map_or("".into(), Html::interval));
            [name.into()].into_iter().chain(cells).collect()
        });
    page.table(&[&["Data"][..], &COLUMNS.map(|(_, title)| title)].concat(), rows);
}

fn image_types(page: &mut Page, analysis: &Analysis, summary: &Summary) {
    if summary.overlap_only {
        return;
    }
    page.heading("Image types");
    let degenerate = "Types I and III differ by a sign, which turning the polarisation angle psi by π/2 gives too, \
                      so no data tell them apart.";
    if summary.images.iter().all(|image| image.type_ii_alone.or(image.type_ii_joint).is_none()) {
        return page.paragraph(&format!(
            "This waveform ({}) cannot tell image types apart: an image's Morse phase is degenerate with the orbital \
             phase, and only differences between images are measured. Telling type II from the others takes higher \
             modes, as in IMRPhenomXPHM. {degenerate}",
            analysis.waveform.name()
        ));
    }
    page.paragraph(&format!(
        "The evidence that an image is of type II, a saddle, against type I or III. {degenerate}"
    ));
    let mut header = vec!["Image", "P(II) alone", "ln B alone"];
    if !summary.steps.is_empty() {
        header.extend(["P(II) together", "ln B together"]);
    }
    let cells = |found: Option<TypeTwo>| {
        found.map_or(["".into(), "".into()], |found| {
            [
                format!("{:.3}", found.probability).into(),
                with_error(found.log_bayes_factor, found.log_bayes_factor_err),
            ]
        })
    };
    let rows = summary.images.iter().map(|image| {
        let found = [image.type_ii_alone, image.type_ii_joint].into_iter().flat_map(cells);
        [(&image.name).into()].into_iter().chain(found).take(header.len()).collect()
    });
    page.table(&header, rows);
}

fn diagnostics(page: &mut Page, outcome: &Outcome) {
    let summary = &outcome.summary;
    page.heading("Diagnostics");
    let alone = summary
        .images
        .iter()
        .map(|image| (format!("{} alone", image.name), image.effective_samples, &image.piled_against));
    let together = summary.steps.iter();
    let together = together
        .map(|step| (format!("together up to {}", step.image), step.effective_samples, &step.piled_against));
    let posteriors = outcome.alone.iter().chain(&outcome.together);
    let rows = alone.chain(together).zip(posteriors).map(|((name, effective, piled), posterior)| {
        let piled = if piled.is_empty() { "none".into() } else { piled.join(", ") };
        [name, posterior.samples.len().to_string(), format!("{effective:.0}"), piled].map(Html::from).into()
    });
    page.table(&["Posterior", "Samples", "Effective samples", "Prior edges that it is piled against"], rows);
    if !summary.overlap_only {
        page.paragraph(&format!(
            "The compressed log likelihood was called {} times. On the samples checked, it is within {:.3} of the \
             one on every frequency.",
            summary.provenance.likelihood_calls, summary.largest_compression_error
        ));
    }
}

fn settings(page: &mut Page, analysis: &Analysis, summary: &Summary) {
    let (made, waveform) = (&summary.provenance, &analysis.waveform);
    page.heading("Settings");
    let rows = [
        ("lensfold version", made.version.clone()),
        ("Method", made.method.to_string()),
        ("Seed", made.seed.to_string()),
        ("Target error of ln C", made.target_error.to_string()),
        ("Samples asked for", made.samples.map_or("the default".into(), |count| count.to_string())),
        ("Instruction set", made.instruction_set.clone()),
        (
            "Waveform",
            waveform
                .arguments()
                .iter()
                .filter(|_| waveform.outside.is_none())
                .fold(waveform.name().to_owned(), |text, (name, value)| format!("{text}, {name} = {value}")),
        ),
        ("Default band", format!("{} to {} Hz", waveform.minimum_frequency, waveform.maximum_frequency)),
        ("Reference frequency", format!("{} Hz", waveform.reference_frequency)),
    ];
    page.table(&["Setting", "Value"], rows.map(|(name, value)| vec![name.into(), value.into()]));
    if !made.settings.is_empty() {
        page.listing("The analysis file as it was understood, with its priors", &made.settings);
    }
    if !made.inputs.is_empty() {
        let lines = made.inputs.iter().map(|input| format!("{}  {}\n", input.sha256, input.path.display()));
        page.listing("SHA-256 checksums of the input files", &lines.collect::<String>());
    }
}
