//! bilby's priors, by class and arguments, as lensfold's.

use std::f64::consts::{FRAC_PI_2, PI};

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use serde_json::{Map, Value};

use super::{cosmology, masses};
use crate::data::BoundedMass;
use crate::formats::Parsed;
use crate::formats::calibration::{StatedCalibration, StatedCalibrations, parts_of};
use crate::formats::tree::number;

/// The parameters that a black-hole binary on a circular orbit has only at zero, and what they describe.
const ABSENT: [(&str, &str); 2] =
    [("lambda", "a neutron star's tides"), ("eccentricity", "an eccentric orbit")];

/// Priors by parameter, as bilby writes them in JSON: `{"__name__": class, "kwargs": {…}}`, or a number.
pub(in crate::formats) type PriorDict = Map<String, Value>;

/// A prior's class and arguments.
struct Call<'a> {
    class: &'a str,
    arguments: &'a Value,
}

impl<'a> Call<'a> {
    fn new(prior: &'a Value) -> Parsed<Self> {
        let class = prior["__name__"].as_str().ok_or("this is neither a prior nor a number")?;
        Ok(Self { class, arguments: &prior["kwargs"] })
    }

    fn number_or(&self, name: &str, default: Option<f64>) -> Parsed<f64> {
        match &self.arguments[name] {
            Value::Null => default,
            value => number(value),
        }
        .ok_or_else(|| format!("{} needs a number for {name}, or arithmetic on numbers and pi", self.class))
    }

    fn number(&self, name: &str) -> Parsed<f64> {
        self.number_or(name, None)
    }

    fn bounds_or(&self, [minimum, maximum]: [f64; 2]) -> Parsed<[f64; 2]> {
        Ok([self.number_or("minimum", Some(minimum))?, self.number_or("maximum", Some(maximum))?])
    }

    fn bounds(&self) -> Parsed<[f64; 2]> {
        Ok([self.number("minimum")?, self.number("maximum")?])
    }

    fn in_volume(&self, source_frame: bool) -> Parsed<(Shape, [f64; 2])> {
        Ok((cosmology::shape(&self.arguments["cosmology"], source_frame)?, self.bounds()?))
    }

    /// The bounds of a `Constraint`; `None` for any other prior.
    fn constraint(prior: &'a Value) -> Option<Parsed<[f64; 2]>> {
        Self::new(prior).ok().filter(|call| call.class == "Constraint").map(|call| call.bounds())
    }
}

/// One prior. That of a Gaussian is cut to the `parameter`'s domain.
fn convert(prior: &Value, parameter: Parameter) -> Parsed<Prior> {
    if let Some(value) = number(prior) {
        return Prior::fixed(value).map_err(|cause| cause.to_string());
    }
    let call = Call::new(prior)?;
    if let Some(unit) = call.arguments["unit"].as_str()
        && parameter == Parameter::LuminosityDistance
        && ["Gpc", "kpc"].iter().any(|other| unit.contains(other))
    {
        return Err(format!("the unit is {unit}; give the distances in Mpc"));
    }
    let (shape, [minimum, maximum]) = match call.class {
        "Uniform" => (Shape::Uniform, call.bounds()?),
        "LogUniform" => (Shape::LogUniform, call.bounds()?),
        "PowerLaw" => (Shape::PowerLaw { alpha: call.number("alpha")? }, call.bounds()?),
        "UniformInComponentsChirpMass" => (Shape::PowerLaw { alpha: 1.0 }, call.bounds()?),
        "UniformInComponentsMassRatio" => (Shape::UniformInComponents, call.bounds()?),
        "Sine" => (Shape::Sine, call.bounds_or([0.0, PI])?),
        "Cosine" => (Shape::Cosine, call.bounds_or([-FRAC_PI_2, FRAC_PI_2])?),
        "Gaussian" | "Normal" | "TruncatedGaussian" | "TruncatedNormal" => (
            Shape::Gaussian { mu: call.number("mu")?, sigma: call.number("sigma")? },
            call.bounds_or(parameter.domain().0.into_inner().into())?,
        ),
        "UniformComovingVolume" => call.in_volume(false)?,
        "UniformSourceFrame" => call.in_volume(true)?,
        "DeltaFunction" => (Shape::Fixed, [call.number("peak")?; 2]),
        class => return Err(format!("the class {class} is not supported")),
    };
    Prior::new(shape, minimum, maximum).map_err(|cause| cause.to_string())
}

/// What a prior on an angle's cosine or sine is for the angle.
fn of_angle(prior: &Value, parameter: Parameter) -> Parsed<Prior> {
    let flat = convert(prior, parameter)?;
    let (low, high) = (flat.minimum(), flat.maximum());
    match (flat.shape(), parameter) {
        (Shape::Fixed, Parameter::Dec) => Prior::fixed(low.asin()),
        (Shape::Fixed, _) => Prior::fixed(low.acos()),
        (Shape::Uniform, Parameter::Dec) => Prior::new(Shape::Cosine, low.asin(), high.asin()),
        (Shape::Uniform, _) => Prior::new(Shape::Sine, high.acos(), low.acos()),
        _ => return Err("only a uniform prior is supported here".into()),
    }
    .map_err(|cause| cause.to_string())
}

/// The priors on a spin's size and tilt whose aligned component has this prior.
fn of_aligned_spin(prior: &Value, [size, tilt]: [Parameter; 2]) -> Parsed<Vec<(Parameter, Prior)>> {
    let flat = |value: &Value, default: [f64; 2]| match value {
        Value::Null => Ok(
            serde_json::json!({"__name__": "Uniform", "kwargs": {"minimum": default[0], "maximum": default[1]}}),
        ),
        value => Ok::<_, String>(value.clone()),
    };
    let (size_prior, cosine) = match Call::new(prior) {
        Ok(Call { class: "AlignedSpin", arguments }) => {
            (flat(&arguments["a_prior"], [0.0, 1.0])?, flat(&arguments["z_prior"], [-1.0, 1.0])?)
        }
        _ => match convert(prior, size)? {
            chi if chi.is_fixed() => (chi.minimum().abs().into(), chi.minimum().signum().into()),
            _ => return Err("only AlignedSpin or a fixed value is supported here".into()),
        },
    };
    Ok(vec![(size, convert(&size_prior, size)?), (tilt, of_angle(&cosine, tilt)?)])
}

/// The mean and the standard deviation of a node of calibration.
fn of_node(prior: &Value) -> Parsed<[f64; 2]> {
    if let Some(value) = number(prior) {
        return Ok([value, 0.0]);
    }
    match Call::new(prior)? {
        call @ Call { class: "Gaussian" | "Normal", .. } => Ok([call.number("mu")?, call.number("sigma")?]),
        call @ Call { class: "DeltaFunction", .. } => Ok([call.number("peak")?, 0.0]),
        _ => Err("only a Gaussian or a fixed value is supported here".into()),
    }
}

/// bilby's priors, converted.
#[derive(Debug, Default)]
pub(in crate::formats) struct Converted {
    /// The defaults, but for those that were stated and are supported.
    pub priors: Priors,
    /// The parameters that were stated and are supported.
    pub stated: Vec<Parameter>,
    /// The parameters that bilby held fixed, even those that lensfold cannot.
    pub fixed: Vec<(Parameter, f64)>,
    /// The name of each prior that is not supported, and why.
    pub unsupported: Vec<(String, String)>,
    /// What the priors on calibration say.
    pub calibrations: StatedCalibrations,
}

impl Converted {
    /// Times count from `trigger_time`, and `delta_t` from the `delay` between the triggers, unless they
    /// are offsets already.
    pub fn new(dict: &PriorDict, trigger_time: GpsTime, delay: f64) -> Self {
        let nodes = dict
            .iter()
            .map(|(name, prior)| (name.as_str(), of_node(prior).map_err(|cause| format!("{name}: {cause}"))));
        let mut converted = Self { calibrations: StatedCalibration::of_priors(nodes), ..Self::default() };
        if let Some(name) = dict.keys().find(|name| name.starts_with("recalib_") && parts_of(name).is_none())
        {
            converted.calibrations.insert(name.clone(), Err("only splines are supported".into()));
        }
        let components =
            ["mass_1", "mass_2"].map(|name| dict.get(name).filter(|prior| Call::constraint(prior).is_none()));
        let mut taken: &[&str] = &[];
        if let [Some(first), Some(second)] = components {
            taken = &["mass_1", "mass_2", "chirp_mass", "mass_ratio"];
            if let Err(cause) = converted.add_components([first, second], dict) {
                converted.unsupported.push(("mass_1".into(), cause));
            }
        }
        for (name, prior) in dict.iter().filter(|(name, _)| !taken.contains(&name.as_str())) {
            if let Err(cause) = converted.add(name, prior, trigger_time, delay) {
                converted.unsupported.push((name.clone(), cause));
            }
        }
        converted
    }

    /// Goes back to the default, as if no prior had been stated.
    pub fn forget(&mut self, parameter: Parameter) {
        self.stated.retain(|&stated| stated != parameter);
        self.unsupported.retain(|(name, _)| name != parameter.name());
        self.priors.set(parameter, Priors::default()[parameter]).expect("the default priors are valid");
    }

    fn add_components(&mut self, [first, second]: [&Value; 2], dict: &PriorDict) -> Parsed<()> {
        let derived = [Parameter::ChirpMass, Parameter::MassRatio];
        let [chirp_mass, mass_ratio] = derived.map(|parameter| {
            let refusal =
                || Err(format!("beside these priors, {} can only have a Constraint", parameter.name()));
            dict.get(parameter.name())
                .map(|prior| Call::constraint(prior).unwrap_or_else(refusal))
                .transpose()
        });
        let components = [convert(first, derived[0])?, convert(second, derived[0])?];
        masses::set_from_components(&mut self.priors, components, [chirp_mass?, mass_ratio?])?;
        self.stated.extend(derived);
        Ok(())
    }

    fn add(&mut self, name: &str, prior: &Value, trigger_time: GpsTime, delay: f64) -> Parsed<()> {
        use Parameter::{A1, A2, Dec, DeltaT, GeocentTime, Ra, ThetaJn, Tilt1, Tilt2};
        let one = |parameter| Ok::<_, String>(vec![(parameter, convert(prior, parameter)?)]);
        let angle = |parameter| Ok::<_, String>(vec![(parameter, of_angle(prior, parameter)?)]);
        // An angle of another frame is isotropic if it has the default prior of a `like` one.
        let isotropic = |found: Prior, like: Parameter, own: Parameter| {
            let defaults = Priors::default();
            let near = |a: f64, b: f64| (a - b).abs() < 1e-3;
            let whole = defaults[like];
            (found.shape() == whole.shape()
                && near(found.minimum(), whole.minimum())
                && near(found.maximum(), whole.maximum()))
            .then(|| vec![(own, defaults[own])])
            .ok_or(format!("only an isotropic prior is supported here; put any other on {}", own.name()))
        };
        if let Some(mass) = BoundedMass::ALL.into_iter().find(|mass| mass.name() == name) {
            let advice = match mass {
                BoundedMass::Total => "only a Constraint is supported here; put the prior on chirp_mass",
                _ => "give priors on both component masses, or only a Constraint",
            };
            let bounds = Call::constraint(prior).ok_or(advice)??;
            return mass.confine(&mut self.priors, bounds).map_err(|cause| cause.to_string());
        }
        if let Some((_, what)) = ABSENT.iter().find(|(word, _)| name.contains(word)) {
            let is_zero = convert(prior, A1).is_ok_and(|prior| prior.bounds() == [0.0; 2]);
            return is_zero
                .then_some(())
                .ok_or(format!("this describes {what}, which lensfold does not model"));
        }
        let found = match name {
            _ if name.starts_with("__") || name.starts_with("recalib_") || name == "time_jitter" => {
                Vec::new()
            }
            // golum's priors, which make every Morse phase equally likely, as lensfold does.
            "n_phase" if prior["__name__"] == "MorseFactorPrior" => Vec::new(),
            "delta_n" if prior["__name__"] == "MorseFactorDifference" => Vec::new(),
            "cos_theta_jn" => angle(ThetaJn)?,
            "cos_tilt_1" => angle(Tilt1)?,
            "cos_tilt_2" => angle(Tilt2)?,
            "sin_dec" => angle(Dec)?,
            "chi_1" => of_aligned_spin(prior, [A1, Tilt1])?,
            "chi_2" => of_aligned_spin(prior, [A2, Tilt2])?,
            "chirp_mass" | "mass_ratio" if Call::constraint(prior).is_some() => {
                return Err("a Constraint here needs priors on mass_1 and mass_2".into());
            }
            "azimuth" => isotropic(convert(prior, Ra)?, Ra, Ra)?,
            "zenith" => isotropic(convert(prior, ThetaJn)?, ThetaJn, Dec)?,
            "iota" => isotropic(convert(prior, ThetaJn)?, ThetaJn, ThetaJn)?,
            "cos_iota" => isotropic(of_angle(prior, ThetaJn)?, ThetaJn, ThetaJn)?,
            // A window at a detector is as wide as one at the Earth's centre, and within 22 ms of it.
            "H1_time" | "L1_time" | "V1_time" | "K1_time" => one(GeocentTime)?,
            _ => one(Parameter::named(name).ok_or("lensfold takes no prior on this parameter")?)?,
        };
        for (parameter, mut prior) in found {
            let epoch = match parameter {
                GeocentTime => trigger_time.seconds(),
                DeltaT => delay,
                _ => 0.0,
            };
            if epoch != 0.0 && !parameter.domain().0.contains(&prior.maximum()) {
                // To the microsecond, since a GPS time resolves a quarter of one.
                let [minimum, maximum] =
                    [prior.minimum(), prior.maximum()].map(|time| ((time - epoch) * 1e6).round() / 1e6);
                prior = Prior::new(prior.shape(), minimum, maximum).map_err(|cause| cause.to_string())?;
            }
            if prior.is_fixed() {
                self.fixed.push((parameter, prior.minimum()));
            }
            self.priors.set(parameter, prior).map_err(|cause| cause.to_string())?;
            self.stated.push(parameter);
        }
        Ok(())
    }
}
