//! The `[prior]` table of an analysis file, read and written.

use lensfold_kernel::prior::{FlatCosmology, Parameter, Prior, Priors, Shape};
use toml::{Table, Value};

use crate::data::BoundedMass;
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

/// Replaces those of `priors` that the table sets, and returns their parameters.
pub(in crate::formats) fn read(mut section: Section, priors: &mut Priors) -> Parsed<Vec<Parameter>> {
    let mut stated = Vec::new();
    for parameter in Parameter::ALL {
        if let Some(item) = section.get(parameter.name()) {
            let prior = read_prior(&item, parameter)?;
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

fn read_prior(item: &Item, parameter: Parameter) -> Parsed<Prior> {
    let default = Priors::default()[parameter];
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
                bounds = parameter.domain().0.into_inner().into();
            }
            Shape::Fixed => bounds = [section.require("value")?.number()?; 2],
            Shape::UniformComovingVolume | Shape::UniformSourceFrame
                if parameter != Parameter::LuminosityDistance =>
            {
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

/// The `[prior]` table that states all of `priors`.
pub(crate) fn prior_table(priors: &Priors) -> Table {
    let defaults = Priors::default();
    let mut table = Table::new();
    for parameter in Parameter::ALL {
        let (prior, shape) = (priors[parameter], priors[parameter].shape());
        let value = if prior.is_fixed() {
            prior.minimum().into()
        } else if shape == defaults[parameter].shape() {
            vec![prior.minimum(), prior.maximum()].into()
        } else {
            let mut numbers = shape_numbers(shape);
            numbers.extend([("minimum", prior.minimum()), ("maximum", prior.maximum())]);
            let numbers = numbers.into_iter().map(|(key, number)| (key.to_owned(), number.into()));
            Value::Table([("type".to_owned(), shape_name(shape).into())].into_iter().chain(numbers).collect())
        };
        table.insert(parameter.name().into(), value);
    }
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
