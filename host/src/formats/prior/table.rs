//! The `[prior]` table of an analysis file, read and written.

use lensfold_kernel::microlensing::Model;
use lensfold_kernel::prior::{FlatCosmology, Parameter, Prior, Priors, Shape};
use toml::{Table, Value};

use crate::data::{BoundedMass, Microlensing};
use crate::formats::Parsed;
use crate::formats::section::{Item, Section};

/// The `type` of each shape. The numbers in a shape stand for any.
const SHAPES: [(&str, Shape); 10] = [
    ("uniform", Shape::Uniform),
    ("log-uniform", Shape::LogUniform),
    ("power-law", Shape::PowerLaw { alpha: 0.0 }),
    ("sine", Shape::Sine),
    ("cosine", Shape::Cosine),
    ("gaussian", Shape::Gaussian { mu: 0.0, sigma: 1.0 }),
    ("uniform-comoving-volume", Shape::UniformComovingVolume),
    ("uniform-source-frame", Shape::UniformSourceFrame),
    ("uniform-in-components", Shape::UniformInComponents),
    ("fixed", Shape::Fixed),
];

/// Replaces those of `priors` that the table sets, and returns their parameters. It may set those of a `lens` too.
pub(in crate::formats) fn read(
    mut section: Section,
    priors: &mut Priors,
    mut lens: Option<&mut Microlensing>,
) -> Parsed<Vec<Parameter>> {
    let (mut stated, defaults) =
        (Vec::new(), lens.as_ref().map(|lens| lens.priors.clone()).unwrap_or_default());
    for &(name, default) in &defaults {
        if let Some((item, lens)) = section.get(name).zip(lens.as_mut()) {
            let prior = read_prior(&item, (default, default.bounds()), false)?;
            lens.set_prior(name, prior).map_err(|cause| item.refuse(cause))?;
        }
    }
    let is_astray = |key: &str| {
        [Model::PointMass, Model::Images(4)].iter().any(|model| model.names().contains(&key))
            && defaults.iter().all(|(name, _)| *name != key)
    };
    if let Some((_, item)) = section.entries().find(|(key, _)| is_astray(key)) {
        return Err(item
            .refuse("needs a [microlensing] table whose model, and number of images, have this parameter"));
    }
    for parameter in Parameter::ALL {
        if let Some(item) = section.get(parameter.name()) {
            let ranges = (Priors::default()[parameter], parameter.domain().0.into_inner().into());
            let prior = read_prior(&item, ranges, parameter == Parameter::LuminosityDistance)?;
            priors.set(parameter, prior).map_err(|cause| item.refuse(cause))?;
            stated.push(parameter);
        }
    }
    for mass in BoundedMass::ALL {
        if let Some(item) = section.get(mass.name()) {
            mass.confine(priors, item.numbers()?).map_err(|cause| item.refuse(cause))?;
        }
    }
    section.finish().map(|()| stated)
}

/// A Gaussian without bounds has the `widest` ones. Any other prior has the `default`'s.
fn read_prior(item: &Item, (default, widest): (Prior, [f64; 2]), is_distance: bool) -> Parsed<Prior> {
    let prior = if let Ok(mut section) = item.section() {
        let kind = section.require("type")?;
        let letters = |name: &str| name.replace(['-', '_', ' '], "").to_lowercase();
        let name = letters(kind.text()?);
        let Some(&(_, mut shape)) = SHAPES.iter().find(|(known, _)| letters(known) == name) else {
            return Err(kind
                .refuse(format!("unknown type; the types are {}", SHAPES.map(|(name, _)| name).join(", "))));
        };
        let mut bounds = [default.minimum(), default.maximum()];
        match &mut shape {
            Shape::PowerLaw { alpha } => *alpha = section.require("alpha")?.number()?,
            Shape::Gaussian { mu, sigma } => {
                (*mu, *sigma) = (section.require("mu")?.number()?, section.require("sigma")?.number()?);
                bounds = widest;
            }
            Shape::Fixed => bounds = [section.require("value")?.number()?; 2],
            Shape::UniformComovingVolume | Shape::UniformSourceFrame if !is_distance => {
                return Err(kind.refuse("this type is for luminosity_distance only"));
            }
            Shape::UniformComovingVolume | Shape::UniformSourceFrame => {
                shape = read_cosmology(&mut section, shape == Shape::UniformSourceFrame)?.unwrap_or(shape);
            }
            _ => {}
        }
        if shape != Shape::Fixed {
            bounds = [section.number_or("minimum", bounds[0])?, section.number_or("maximum", bounds[1])?];
        }
        section.finish()?;
        Prior::new(shape, bounds[0], bounds[1])
    } else if item.is_list() {
        let [minimum, maximum] = item.numbers()?;
        Prior::new(default.shape(), minimum, maximum)
    } else {
        Prior::fixed(item.number().map_err(|_| item.refuse("must be [low, high], a number or { type = … }"))?)
    };
    prior.map_err(|cause| item.refuse(cause))
}

/// The shape for the cosmology that a table states, if it states one.
fn read_cosmology(section: &mut Section, source_frame: bool) -> Parsed<Option<Shape>> {
    if ["H0", "Om0", "w0"].map(|key| section.get(key)).iter().all(Option::is_none) {
        return Ok(None);
    }
    let (h0, om0) = (section.require("H0")?.number()?, section.require("Om0")?.number()?);
    let cosmology = FlatCosmology::new(h0, om0, section.number_or("w0", -1.0)?);
    Ok(Some(Shape::Cosmological {
        cosmology: cosmology.map_err(|cause| section.refuse(cause))?,
        source_frame,
    }))
}

/// The numbers that a shape has, under their keys.
pub(in crate::formats) fn shape_numbers(shape: Shape) -> Vec<(&'static str, f64)> {
    match shape {
        Shape::PowerLaw { alpha } => vec![("alpha", alpha)],
        Shape::Gaussian { mu, sigma } => vec![("mu", mu), ("sigma", sigma)],
        Shape::Cosmological { cosmology, .. } => vec![
            ("H0", cosmology.hubble_constant),
            ("Om0", cosmology.matter_density),
            ("w0", cosmology.equation_of_state),
        ],
        _ => Vec::new(),
    }
}

/// What states a `prior`, where `[low, high]` would have a `default` shape.
fn value_of(prior: Prior, default: Shape) -> Value {
    if prior.is_fixed() {
        return prior.minimum().into();
    } else if prior.shape() == default {
        return prior.bounds().to_vec().into();
    }
    let mut numbers = shape_numbers(prior.shape());
    numbers.extend([("minimum", prior.minimum()), ("maximum", prior.maximum())]);
    let numbers = numbers.into_iter().map(|(key, number)| (key.to_owned(), number.into()));
    Value::Table([("type".to_owned(), shape_name(prior.shape()).into())].into_iter().chain(numbers).collect())
}

/// The `[prior]` table that states all of `priors`, and those of any `lens`.
pub(crate) fn priors_of(priors: &Priors, lens: Option<&Microlensing>) -> Table {
    let (mut table, defaults) =
        (prior_table(priors), lens.and_then(|lens| Microlensing::new(lens.kind.clone()).ok()));
    let each = lens.iter().zip(&defaults).flat_map(|(own, defaults)| own.priors.iter().zip(&defaults.priors));
    table.extend(each.map(|(&(name, prior), (_, default))| (name.into(), value_of(prior, default.shape()))));
    table
}

/// The same without a lens.
pub(crate) fn prior_table(priors: &Priors) -> Table {
    let entry = |it: Parameter| (it.name().into(), value_of(priors[it], Priors::default()[it].shape()));
    let mut table = Table::from_iter(Parameter::ALL.map(entry));
    table.extend(
        BoundedMass::confined(priors).map(|(mass, bounds)| (mass.name().into(), bounds.to_vec().into())),
    );
    table
}

/// A shape's `type`.
pub(in crate::formats) fn shape_name(shape: Shape) -> &'static str {
    let shape = match shape {
        Shape::Cosmological { source_frame: true, .. } => Shape::UniformSourceFrame,
        Shape::Cosmological { .. } => Shape::UniformComovingVolume,
        other => other,
    };
    let same = |known: &Shape| std::mem::discriminant(known) == std::mem::discriminant(&shape);
    SHAPES.iter().find(|(_, known)| same(known)).map_or("unnamed", |(name, _)| name)
}
