//! astropy's cosmologies, by name or as bilby writes them out.

use lensfold_kernel::prior::{FlatCosmology, Shape};
use serde_json::Value;

use crate::formats::tree::number;
use crate::formats::{Parsed, excerpt};

/// astropy's `H0` and `Om0` for each name. The Planck ones have a massive neutrino, which is counted in.
const NAMED: [(&str, [f64; 2]); 7] = [
    ("planck18", [67.66, 0.3111]),
    ("planck13", [67.77, 0.3086]),
    ("wmap9", [69.32, 0.2865]),
    ("wmap7", [70.4, 0.272]),
    ("wmap5", [70.2, 0.277]),
    ("wmap3", [70.1, 0.276]),
    ("wmap1", [72.0, 0.257]),
];
/// Ω_ν h² for each eV of neutrino mass.
const NEUTRINO_DENSITY: f64 = 1.0 / 93.14;
/// A universe counts as flat if its densities sum to 1 within this, which leaves room for radiation and neutrinos.
const FLATNESS: f64 = 0.005;

/// The distance prior that is uniform in the comoving volume of a `cosmology`, and perhaps in `source_frame` time.
/// Null stands for Planck15, as in bilby. LAL's variant, whose H₀ is 0.2% higher, counts as Planck15.
pub(in crate::formats) fn shape(cosmology: &Value, source_frame: bool) -> Parsed<Shape> {
    let planck15 = if source_frame { Shape::UniformSourceFrame } else { Shape::UniformComovingVolume };
    let fields = cosmology.get("kwargs").unwrap_or(cosmology);
    let name = cosmology.as_str().or(fields["name"].as_str()).or(fields["cosmology"].as_str());
    let name = name.map(|name| name.rsplit('.').next().unwrap_or(name).to_lowercase());
    let is_planck15 = name.as_ref().is_some_and(|name| name.starts_with("planck15"));
    let [h0, om0, w0] = match (fields.get("H0"), name) {
        (Some(_), _) => parameters(fields)?,
        _ if cosmology.is_null() || is_planck15 => return Ok(planck15),
        (None, name) => {
            let name = name.unwrap_or_default();
            let known = NAMED.iter().find(|(known, _)| *known == name).map(|&(_, [h0, om0])| [h0, om0, -1.0]);
            known.ok_or_else(|| {
                format!(
                    "the cosmology {} is not known; write it as FlatLambdaCDM(H0=…, Om0=…)",
                    excerpt(&name)
                )
            })?
        }
    };
    if is_planck15 && (h0 - 67.8).abs() < 0.15 && (om0 - 0.3075).abs() < 0.002 && w0 == -1.0 {
        return Ok(planck15);
    }
    let cosmology = FlatCosmology::new(h0, om0, w0).map_err(|cause| format!("the cosmology: {cause}"))?;
    Ok(Shape::Cosmological { cosmology, source_frame })
}

/// `H0`, `Om0` and `w0`, if the cosmology is flat and its `w` is constant.
fn parameters(fields: &Value) -> Parsed<[f64; 3]> {
    let optional = |name: &str| match &fields[name] {
        Value::Null => Ok(None),
        value => {
            numbers(value).first().copied().map(Some).ok_or(format!("the cosmology's {name} is no number"))
        }
    };
    let required = |name: &str| optional(name)?.ok_or(format!("the cosmology lacks {name}"));
    let (h0, matter) = (required("H0")?, required("Om0")?);
    if optional("Ode0")?.is_some_and(|dark| (matter + dark - 1.0).abs() > FLATNESS) {
        return Err("the cosmology is not flat: Om0 and Ode0 do not sum to 1".into());
    }
    for name in ["wa", "wz", "wp"] {
        if optional(name)?.is_some_and(|value| value != 0.0) {
            return Err(format!("a cosmology with {name} is not supported"));
        }
    }
    // astropy has neutrinos only beside photons.
    let has_neutrinos = optional("Tcmb0")?.is_some_and(|temperature| temperature > 0.0);
    let masses: f64 = if has_neutrinos { numbers(&fields["m_nu"]).iter().sum() } else { 0.0 };
    Ok([h0, matter + masses * NEUTRINO_DENSITY / (0.01 * h0).powi(2), optional("w0")?.unwrap_or(-1.0)])
}

/// The numbers of a quantity: in JSON, or as Python prints it, such as `<Quantity 67.9 km / (Mpc s)>`.
fn numbers(quantity: &Value) -> Vec<f64> {
    match quantity {
        Value::String(text) => text
            .split(|c: char| c.is_whitespace() || ",*[]()<>".contains(c))
            .filter_map(|word| word.parse().ok())
            .collect(),
        Value::Array(list) => list.iter().flat_map(numbers).collect(),
        Value::Object(parts) => {
            ["value", "content", "kwargs"].iter().find_map(|key| parts.get(*key)).map_or(Vec::new(), numbers)
        }
        other => number(other).into_iter().collect(),
    }
}
