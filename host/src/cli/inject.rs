//! `lensfold inject`.

use std::path::PathBuf;

use lensfold_kernel::Binary;
use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::prior::{Parameter, Prior, Shape};

use super::print;
use super::scan::positive;
use crate::data::{Approximant, Error, LensModel, Microlensing, Result, Waveform};
use crate::inject::{CatalogueRequest, InjectedEvent, Injection, Instrument};
use crate::survey::real_noise;

/// Simulate lensed or unrelated events, with their truth and an analysis file
///
/// With no more than --out, this is the lensed pair of Janquart et al. 2021.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folder for the data, truth.json and analysis.toml
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Parameters of the first image that differ from the paper's, such as chirp_mass=11,theta_jn=1.57
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = setting::<f64>)]
    source: Vec<(String, f64)>,
    /// A later image: relative magnification (above 1 is fainter), delay in seconds and Morse difference
    /// (1.5 is a minimum and then a saddle). Repeat for more [default: 2,50400,0.5]
    #[arg(long, value_name = "MU,DELTA_T,DELTA_N", value_parser = later_image)]
    image: Vec<(f64, Lensing)>,
    /// Move the source until the first image has this optimal SNR
    #[arg(long)]
    snr: Option<f64>,
    /// Draw a source and N images of it from the priors
    #[arg(long, value_name = "N", conflicts_with_all = ["source", "image"], value_parser = clap::value_parser!(u16).range(1..=16))]
    random: Option<u16>,
    /// Draw N unrelated events of SNR 12 or more from the priors
    #[arg(long, value_name = "N", conflicts_with_all = ["source", "image", "snr", "random"], value_parser = clap::value_parser!(u16).range(1..))]
    unrelated: Option<u16>,
    /// Draw a catalogue of N events from a population of binary black holes
    #[arg(long, value_name = "N", conflicts_with_all = ["source", "image", "snr", "random", "unrelated"], value_parser = clap::value_parser!(u16).range(1..))]
    population: Option<u16>,
    /// How many lensed pairs are among the population's events
    #[arg(long, value_name = "N", requires = "population", default_value_t = 0)]
    pairs: u16,
    /// How many lensed triples are
    #[arg(long, value_name = "N", requires = "population", default_value_t = 0)]
    triples: u16,
    /// How many lensed quadruples are
    #[arg(long, value_name = "N", requires = "population", default_value_t = 0)]
    quadruples: u16,
    /// What lenses the pairs; triples and quadruples always come from the ellipsoid
    #[arg(long, value_name = "MODEL", requires = "population", default_value = "SIS", ignore_case = true)]
    lens: LensModel,
    /// Write the catalogue's [population] table into analysis.toml, so that it gives the odds of lensing
    #[arg(long, requires = "population")]
    odds: bool,
    /// The least optimal SNR of the population's events
    #[arg(long, value_name = "SNR", requires = "population", default_value_t = 10.0, value_parser = positive)]
    snr_threshold: f64,
    /// Put each event behind a lens within it, and test for that: point-mass, images, 3-images or 4-images. Without --image
    /// there is then one event
    #[arg(long, value_name = "MODEL", conflicts_with = "population", value_parser = microlensing)]
    microlensing: Option<Microlensing>,
    /// Parameters of that lens, such as redshifted_lens_mass=800,source_position=0.6. The others are drawn from the priors
    #[arg(long, value_name = "NAME=VALUE", requires = "microlensing", value_delimiter = ',', value_parser = setting::<f64>)]
    microlens: Vec<(String, f64)>,
    /// New bounds for a prior, such as luminosity_distance=300:1500. Repeat for more
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = setting::<String>)]
    prior: Vec<(String, String)>,
    /// The detectors [default: H1,L1,V1; with --into, all that the strain has]
    #[arg(long, value_name = "DET", value_delimiter = ',')]
    detectors: Option<Vec<String>>,
    /// Take the noise and its curves from the real strain in a folder or a file, away from its own events
    #[arg(long, value_name = "PATH", conflicts_with_all = ["psd", "asd"])]
    into: Option<PathBuf>,
    /// A detector's PSD, in place of the built-in curve
    #[arg(long, value_name = "DET=FILE", value_parser = setting::<PathBuf>)]
    psd: Vec<(String, PathBuf)>,
    /// A detector's ASD, in place of the built-in curve
    #[arg(long, value_name = "DET=FILE", value_parser = setting::<PathBuf>)]
    asd: Vec<(String, PathBuf)>,
    /// The waveform model
    #[arg(long, value_name = "NAME", default_value_t = Waveform::default().approximant)]
    approximant: Approximant,
    /// The bottom of the band
    #[arg(long, value_name = "HZ", default_value_t = Waveform::default().minimum_frequency)]
    minimum_frequency: f64,
    /// The top of the band
    #[arg(long, value_name = "HZ", default_value_t = Waveform::default().maximum_frequency)]
    maximum_frequency: f64,
    /// Where the spins and the phase are defined
    #[arg(long, value_name = "HZ", default_value_t = Waveform::default().reference_frequency)]
    reference_frequency: f64,
    /// Leave the Gaussian noise out
    #[arg(long)]
    zero_noise: bool,
    /// The seed of the noise and of what is drawn
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Replace an earlier injection in DIR
    #[arg(long)]
    force: bool,
}

fn setting<T: std::str::FromStr<Err: std::fmt::Display>>(text: &str) -> Result<(String, T), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().parse().map_err(|cause| format!("{value:?}: {cause}"))?))
}

fn numbers<const N: usize>(text: &str, separator: char) -> Option<[f64; N]> {
    text.split(separator)
        .map(|number| number.trim().parse().ok())
        .collect::<Option<Vec<f64>>>()?
        .try_into()
        .ok()
}

fn microlensing(text: &str) -> Result<Microlensing, String> {
    let count =
        |text: &str| if text == "images" { Some(2) } else { text.strip_suffix("-images")?.parse().ok() };
    let lens = if text == "point-mass" {
        Some(Microlensing::point_mass())
    } else {
        count(text).map(Microlensing::images)
    };
    lens.ok_or("expected point-mass, images, 3-images or 4-images")?.map_err(|cause| cause.to_string())
}

/// The delay between the triggers, and the rest of the lensing.
fn later_image(text: &str) -> Result<(f64, Lensing), String> {
    let [relative_magnification, delay, delta_n] = numbers(text, ',').ok_or("expected three numbers")?;
    if !(relative_magnification > 0.0 && relative_magnification.is_finite()) {
        return Err("the relative magnification must be positive".into());
    }
    let delta_n = MorsePhase::new(delta_n).ok_or("the Morse difference must be 0, 0.5, 1 or 1.5")?;
    Ok((delay, Lensing { relative_magnification, delay_offset: 0.0, delta_n }))
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let mut injection = self.settings()?;
        match (self.random, self.unrelated, self.population) {
            (Some(count), ..) => injection.draw_lensed_set(count.into())?,
            (_, Some(count), _) => injection.draw_unrelated(count.into())?,
            (.., Some(count)) => {
                let request = CatalogueRequest {
                    events: count.into(),
                    lensed: [self.pairs, self.triples, self.quadruples].map(usize::from),
                    lens: self.lens,
                    threshold: self.snr_threshold,
                };
                injection.population = self.odds.then(|| request.population());
                injection.draw_population(request)?;
            }
            _ => self.add_stated_set(&mut injection)?,
        }
        injection
            .draw_lenses(&self.microlens)
            .map_err(|cause| Error::Invalid(format!("--microlens {cause}")))?;
        if let Some(snr) = self.snr {
            let stretch = injection.optimal_snr(&injection.events[0])? / snr;
            if !(stretch > 0.0 && stretch.is_finite()) {
                return Err(Error::Invalid(format!("no distance gives this source an SNR of {snr}")));
            }
            injection.events.iter_mut().for_each(|event| event.source.binary.luminosity_distance *= stretch);
        }
        if self.unrelated.or(self.population).is_none() && (self.random.is_none() || self.snr.is_some()) {
            injection.widen_priors()?;
        }
        let file = injection.write(&self.out, self.force)?;
        for event in injection.events.iter().take(20) {
            let (chirp_mass, snr) = (event.source.binary.chirp_mass, injection.optimal_snr(event)?);
            let host = Some(injection.host_of(event)).filter(|host| *host != event);
            let host = host.map_or(String::new(), |host| format!("  superposed on {}", host.name));
            print(format_args!("{}  chirp mass {chirp_mass:.2}  optimal SNR {snr:.1}{host}", event.name))?;
        }
        print(format_args!("Wrote {}", file.display()))
    }

    /// The injection without its events.
    fn settings(&self) -> Result<Injection> {
        let Self {
            approximant,
            minimum_frequency,
            maximum_frequency,
            reference_frequency,
            zero_noise,
            seed,
            ..
        } = *self;
        let waveform = Waveform {
            approximant,
            minimum_frequency,
            maximum_frequency,
            reference_frequency,
            ..Waveform::default()
        };
        let mut injection =
            Injection { waveform, zero_noise, seed, instruments: self.instruments()?, ..Injection::new()? };
        injection.microlensing.clone_from(&self.microlensing);
        if let Some(path) = &self.into {
            injection.real_noise = Some(real_noise(path, self.detectors.as_deref())?.into());
        }
        for (name, bounds) in &self.prior {
            let refuse =
                |cause: &dyn std::fmt::Display| Error::Invalid(format!("--prior {name}={bounds}: {cause}"));
            let [low, high] = numbers(bounds, ':').ok_or_else(|| refuse(&"expected LOW:HIGH"))?;
            let like = |default: Prior| {
                Prior::new(if low == high { Shape::Fixed } else { default.shape() }, low, high)
            };
            let of_lens = injection
                .microlensing
                .as_mut()
                .and_then(|lens| Some((lens.priors.iter().find(|it| it.0 == name)?.1, lens)));
            let set = match (Parameter::named(name), of_lens) {
                (Some(it), _) => like(injection.priors[it])
                    .and_then(|prior| injection.priors.set(it, prior))
                    .map_err(Error::from),
                (_, Some((default, lens))) => {
                    like(default).map_err(Error::from).and_then(|prior| lens.set_prior(name, prior))
                }
                _ => return Err(refuse(&"there is no such parameter")),
            };
            set.map_err(|cause| refuse(&cause))?;
        }
        Ok(injection)
    }

    fn instruments(&self) -> Result<Vec<Instrument>> {
        let usual = ["H1", "L1", "V1"].map(String::from);
        let detectors = self.detectors.as_deref().filter(|_| self.into.is_none()).unwrap_or(&usual);
        let count = |name: &str, among: &mut dyn Iterator<Item = &String>| {
            among.filter(|other| other.eq_ignore_ascii_case(name)).count()
        };
        let curves = || self.psd.iter().chain(&self.asd).map(|(name, _)| name);
        for name in detectors.iter().chain(curves()) {
            if count(name, &mut detectors.iter()) != 1 || count(name, &mut curves()) > 1 {
                return Err(Error::Invalid(format!(
                    "{name} must be in --detectors once, and have one --psd or --asd at most"
                )));
            }
        }
        let instrument = |name: &String| {
            let [psd, asd] = [&self.psd, &self.asd]
                .map(|files| files.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)));
            match (psd, asd) {
                (Some((_, path)), _) => Instrument::with_psd(name, path),
                (_, Some((_, path))) => Instrument::with_asd(name, path),
                _ => Instrument::built_in(name),
            }
        };
        detectors.iter().map(instrument).collect()
    }

    /// Adds the paper's pair, as `--source` and `--image` change it.
    fn add_stated_set(&self, injection: &mut Injection) -> Result<()> {
        let paper = Injection::paper_pair()?;
        let mut first = paper.events[0].clone();
        for (name, value) in &self.source {
            set(&mut first, name, *value)
                .map_err(|cause| Error::Invalid(format!("--source {name}={value}: {cause}")))?;
        }
        let stated =
            |name: &str| self.source.iter().rfind(|(other, _)| other == name).map(|&(_, value)| value);
        match (stated("mass_1"), stated("mass_2"), stated("chirp_mass").or(stated("mass_ratio"))) {
            (None, None, _) => {}
            (Some(heavy), Some(light), None) => {
                (first.source.binary.chirp_mass, first.source.binary.mass_ratio) =
                    (Binary::chirp_mass_of(heavy, light), light / heavy);
            }
            _ => {
                return Err(Error::Invalid(
                    "--source takes both of mass_1 and mass_2, or chirp_mass and mass_ratio".into(),
                ));
            }
        }
        first.source.validate().map_err(|cause| Error::Invalid(format!("--source: {cause}")))?;
        let place = injection.add_source(&first.name, first.trigger_time, first.source);
        let second = paper
            .lensing(&paper.events[1])
            .map(|lensing| (paper.events[1].trigger_time - paper.events[0].trigger_time, lensing));
        for (number, &(delay, lensing)) in (2..).zip(
            self.image
                .iter()
                .chain(second.iter().filter(|_| self.image.is_empty() && self.microlensing.is_none())),
        ) {
            injection.add_image(&format!("image{number}"), place, delay, lensing)?;
        }
        Ok(())
    }
}

/// Sets one of an event's parameters, other than a component mass.
fn set(event: &mut InjectedEvent, name: &str, value: f64) -> Result<(), String> {
    match name {
        "mass_1" | "mass_2" => {}
        "geocent_time" => event.trigger_time = GpsTime::new(value).map_err(|cause| cause.to_string())?,
        "n_phase" => event.source.n_phase = MorsePhase::new(value).ok_or("must be 0, 0.5 or 1")?,
        _ => {
            *Parameter::named(name)
                .and_then(|parameter| parameter.in_source(&mut event.source))
                .ok_or("a source has no such parameter")? = value
        }
    }
    Ok(())
}
