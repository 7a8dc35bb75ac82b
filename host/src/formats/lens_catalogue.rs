//! A user's catalogue of lensed sources: a table of our columns, or the JSON that the ler package saves.

use std::path::Path;

use lensfold_kernel::lensing::MorsePhase;
use serde::Deserialize;

use super::input::Text;
use super::posterior::json::{Column, quote_non_finite};
use super::table::Table;
use super::{Parsed, excerpt, limits};
use crate::data::{LensCatalogue, ListedImage, ListedSource};

const MOST_IMAGES: usize = 8;
const FEWEST_SOURCES: usize = 100;
/// A minimum, a saddle and a maximum, as `n_phase` has them.
const TYPES: [MorsePhase; 3] = [MorsePhase::Zero, MorsePhase::ThreeHalves, MorsePhase::One];
/// Above the first of these a mean optical depth is doubted, and above the second it is refused.
const DEPTHS: [f64; 2] = [0.02, 1.0];
/// What a line of units may say of a delay that is not in seconds.
const OTHER_UNITS: [&str; 12] =
    ["ms", "min", "h", "hr", "hour", "hours", "d", "day", "days", "yr", "year", "years"];

impl LensCatalogue {
    /// The population's mergers reach a redshift `z_max`.
    pub(super) fn read(path: &Path, z_max: f64, warnings: &mut Vec<String>) -> Parsed<Self> {
        let mut text = Text::open(path)?;
        let has_depth = !text.is_json()?;
        let mut sources = if has_depth { from_table(Table::new(text)?)? } else { from_ler(text)? };
        if sources.len() < FEWEST_SOURCES {
            return Err(format!(
                "it has {} sources with a weight and two or more images, but needs at least {FEWEST_SOURCES}",
                sources.len()
            ));
        }
        sources.sort_by(|a, b| a.redshift.total_cmp(&b.redshift));
        let [low, high] = [0, sources.len() - 1].map(|place| sources[place].redshift);
        let depth = sources.iter().map(|source| source.weight).sum::<f64>() / (high - low);
        let meaning = "the weights of the rows within dz must sum to τ dz, where τ is the optical depth";
        let mut warn = |words: String| warnings.push(format!("{}: {words}", path.display()));
        if !has_depth {
            warn(
                "ler saves no optical depth, so it is taken to be the sphere's; `galaxy_density` scales it"
                    .into(),
            );
        } else if high < 1.01 * low {
            return Err(format!("all its sources have a redshift of {low}, but {meaning}"));
        } else if depth > DEPTHS[1] {
            return Err(format!(
                "its weights give a mean optical depth of {depth:.3}, which is above 1; {meaning}"
            ));
        } else if depth > DEPTHS[0] {
            warn(format!(
                "its weights give a mean optical depth of {depth:.3}, and galaxies give 0.001; {meaning}"
            ));
        }
        if has_depth && (low > 0.5 || high < 0.8 * z_max) {
            warn(format!(
                "its sources have redshifts from {low:.2} to {high:.2}, so no other is taken to be lensed"
            ));
        }
        Ok(Self { path: path.into(), sources, has_depth })
    }
}

/// Adds a source, unless it can make no set of events.
fn add(sources: &mut Vec<ListedSource>, source: ListedSource) -> Parsed<()> {
    let ListedSource { redshift, weight, ref images } = source;
    if !(1e-9..=1000.0).contains(&redshift) {
        return Err(format!("the source's redshift is {redshift}, but must be above 0 and at most 1,000"));
    } else if !(0.0..=1e30).contains(&weight) {
        return Err(format!("the weight is {weight}, but must be finite and not negative"));
    } else if let Some(image) = images.iter().find(|image| !(1e-100..=1e100).contains(&image.magnification)) {
        return Err(format!("a magnification is {}, but must be finite and above 0", image.magnification));
    } else if !images.iter().all(|it| (0.0..1e20).contains(&it.delay))
        || !images.is_sorted_by_key(|it| it.delay)
    {
        return Err("the delays must be finite seconds after the first image, in the order of arrival".into());
    } else if images.len() > MOST_IMAGES {
        return Err(format!("it has over {MOST_IMAGES} images"));
    } else if images.len() > 1 && images[images.len() - 1].delay == 0.0 {
        return Err("all its images arrive at once".into());
    } else if sources.len() == limits::SAMPLES {
        return Err(format!(
            "there are over {} sources; thin them, and raise their weights",
            limits::SAMPLES
        ));
    }
    sources.extend((images.len() > 1 && weight > 1e-100).then_some(source));
    Ok(())
}

fn from_table(mut table: Table) -> Parsed<Vec<ListedSource>> {
    let header =
        table.header(|name| name == "source_redshift", "source_redshift, weight and magnification_1")?;
    let find = |name: String| match Vec::from_iter((0..header.len()).filter(|&it| header[it] == name))[..] {
        [place] => Ok(place),
        [] => Err(format!("no column is named {name}")),
        _ => Err(format!("two columns are named {name}")),
    };
    let number = |name: &String| {
        let rest =
            ["magnification_", "morse_", "delay_"].iter().find_map(|start| name.strip_prefix(start))?;
        rest.split(|it: char| !it.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    let count = header.iter().filter_map(number).fold(2, usize::max);
    if count > MOST_IMAGES {
        return Err(format!("it has columns for {count} images, but at most {MOST_IMAGES} are read"));
    }
    let ([redshift, weight], mut columns) =
        ([find("source_redshift".into())?, find("weight".into())?], Vec::new());
    for image in 1..=count {
        let has_delay = image > 1 || header.iter().any(|name| name == "delay_1");
        let delay = has_delay.then(|| find(format!("delay_{image}"))).transpose()?;
        let mut units = delay.into_iter().flat_map(|column| table.remarks_on(&header, column));
        if let Some(unit) =
            units.find(|unit| OTHER_UNITS.contains(&unit.trim_matches(['[', ']', '(', ')', ' '])))
        {
            return Err(format!("delay_{image} is in {}, but must be in seconds", excerpt(&unit)));
        }
        columns.push((find(format!("magnification_{image}"))?, find(format!("morse_{image}"))?, delay));
    }
    let mut sources = Vec::new();
    while table.next_row()? {
        let mut source = ListedSource {
            redshift: table.number(redshift)?,
            weight: table.number(weight)?,
            images: Vec::new(),
        };
        for (number, &(magnification, morse, delay)) in (1..).zip(&columns) {
            let delay = delay.map_or(Ok(None), |column| table.number_if_any(column))?;
            let image =
                image(number, [table.number_if_any(magnification)?, table.number_if_any(morse)?, delay]);
            source.images.extend(image.map_err(|cause| table.at_line(cause))?);
        }
        add(&mut sources, source).map_err(|cause| table.at_line(cause))?;
    }
    Ok(sources)
}

/// The image that has a `number`, from its cells; `None` if it is missing.
fn image(number: usize, [magnification, morse, delay]: [Option<f64>; 3]) -> Parsed<Option<ListedImage>> {
    let (magnification, morse, delay) = match (magnification, morse, delay) {
        (None, None, None) if number > 1 => return Ok(None),
        (Some(magnification), Some(morse), None | Some(0.0)) if number == 1 => (magnification, morse, 0.0),
        (Some(magnification), Some(morse), Some(delay)) if number > 1 => (magnification, morse, delay),
        (Some(_), Some(_), Some(delay)) => {
            return Err(format!("delay_1 is {delay}, but delays count from the first image"));
        }
        _ => return Err(format!("some of the cells of image {number} are empty")),
    };
    let kind = [0.0, 0.5, 1.0].iter().position(|&it| it == morse).ok_or_else(|| {
        format!("morse_{number} is {morse}, but must be 0 for a minimum, 0.5 for a saddle or 1 for a maximum")
    })?;
    // Lens codes give a saddle a negative magnification.
    let magnification = if kind == 1 { magnification.abs() } else { magnification };
    Ok(Some(ListedImage { magnification, morse_phase: TYPES[kind], delay }))
}

/// What is read of ler's `lensed_param.json`. The lists of a source are padded with NaN or zero.
#[derive(Deserialize)]
struct Ler {
    zs: Column,
    magnifications: Vec<Column>,
    time_delays: Vec<Column>,
    /// 1 for a minimum, 2 for a saddle and 3 for a maximum. An image on a critical curve has none.
    image_type: Vec<Column>,
    /// Each image's chance of being detected.
    #[serde(default)]
    pdet_net: Vec<Column>,
}

fn from_ler(text: Text) -> Parsed<Vec<ListedSource>> {
    let mut json = text.into_bytes(limits::JSON_BYTES)?;
    quote_non_finite(&mut json);
    let Ler { zs: Column(redshifts), magnifications, time_delays, image_type, pdet_net } =
        serde_json::from_slice(&json)
            .map_err(|cause| format!("this is no whole file of ler's lensed parameters: {cause}"))?;
    let is_detected = |own: &Column| own.0.iter().filter(|&&chance| chance >= 0.5).count() > 1;
    if [&magnifications, &time_delays, &image_type].iter().any(|own| own.len() != redshifts.len()) {
        return Err("zs, magnifications, time_delays and image_type differ in length".into());
    } else if !pdet_net.is_empty() && pdet_net.iter().all(is_detected) {
        return Err(
            "it has only the sources that ler detected; give the file of all of them, lensed_param.json"
                .into(),
        );
    }
    let mut sources = Vec::new();
    for (place, &redshift) in redshifts.iter().enumerate() {
        let at = |cause: &str| format!("source {}: {cause}", place + 1);
        let [sizes, times, types] = [&magnifications, &time_delays, &image_type].map(|all| &all[place].0);
        if times.len() != sizes.len() || types.len() != sizes.len() {
            return Err(at("its magnifications, time_delays and image_type differ in length"));
        }
        let each = (0..sizes.len()).filter(|&it| sizes[it].abs() > 0.0 && types[it] != 0.0).map(|it| {
            let kind = [1.0, 2.0, 3.0].iter().position(|&own| own == types[it]);
            let kind = kind.ok_or_else(|| at("an image_type is not 1, 2 or 3"))?;
            Ok(ListedImage { magnification: sizes[it].abs(), morse_phase: TYPES[kind], delay: times[it] })
        });
        let mut images = each.collect::<Parsed<Vec<_>>>()?;
        images.sort_by(|a, b| a.delay.total_cmp(&b.delay));
        let first = images.first().map_or(0.0, |image| image.delay);
        images.iter_mut().for_each(|image| image.delay -= first);
        add(&mut sources, ListedSource { redshift, weight: 1.0, images }).map_err(|cause| at(&cause))?;
    }
    Ok(sources)
}
