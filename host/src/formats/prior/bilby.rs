//! bilby's priors, by class and arguments, as lensfold's.

use std::f64::consts::{FRAC_PI_2, PI};

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use serde_json::{Map, Value};

use super::table::MASSES;
use crate::formats::Parsed;

/// Priors by parameter, as bilby writes them in JSON: `{"__name__": class, "kwargs": {…}}`, or a number.
pub(in crate::formats) type PriorDict = Map<String, Value>;

/// A number, which may be in quotes, as one that is not finite has to be.
pub(in crate::formats) fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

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

    /// LAL's variant of Planck15, whose H₀ is 0.2% higher, counts as Planck15.
    fn planck15(&self, shape: Shape) -> Parsed<Shape> {
        let cosmology = &self.arguments["cosmology"];
        let name = cosmology.as_str().or(cosmology["name"].as_str()).or(cosmology["kwargs"]["name"].as_str());
        if cosmology.is_null() || name.is_some_and(|name| name.to_lowercase().starts_with("planck15")) {
            Ok(shape)
        } else {
            Err(format!("the cosmology {} is not supported; Planck15 is", name.unwrap_or("given")))
        }
    }
}

/// One prior. That of a Gaussian is cut to the `parameter`'s domain.
fn convert(prior: &Value, parameter: Parameter) -> Parsed<Prior> {
    if let Some(value) = number(prior) {
        return Prior::fixed(value).map_err(|cause| cause.to_string());
    }
    let call = Call::new(prior)?;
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
        "UniformComovingVolume" => (call.planck15(Shape::UniformComovingVolume)?, call.bounds()?),
        "UniformSourceFrame" => (call.planck15(Shape::UniformSourceFrame)?, call.bounds()?),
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
    /// Whether there were priors on calibration, which lensfold does not model.
    pub calibration: bool,
}

impl Converted {
    /// Times count from `trigger_time`, and `delta_t` from the `delay` between the triggers, unless they
    /// are offsets already.
    pub fn new(dict: &PriorDict, trigger_time: GpsTime, delay: f64) -> Self {
        let mut converted = Self::default();
        for (name, prior) in dict {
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

    fn add(&mut self, name: &str, prior: &Value, trigger_time: GpsTime, delay: f64) -> Parsed<()> {
        use Parameter::{A1, A2, Dec, DeltaT, GeocentTime, Ra, ThetaJn, Tilt1, Tilt2};
        let one = |parameter| Ok::<_, String>(vec![(parameter, convert(prior, parameter)?)]);
        let angle = |parameter| Ok::<_, String>(vec![(parameter, of_angle(prior, parameter)?)]);
        let isotropic = |local: Parameter, sky: Parameter| {
            let (found, defaults) = (convert(prior, local)?, Priors::default());
            let near = |a: f64, b: f64| (a - b).abs() < 1e-3;
            let whole = defaults[local];
            (found.shape() == whole.shape()
                && near(found.minimum(), whole.minimum())
                && near(found.maximum(), whole.maximum()))
            .then(|| vec![(sky, defaults[sky])])
            .ok_or("only an isotropic sky is supported in the detectors' frame".to_owned())
        };
        if let Some(index) = MASSES.iter().position(|&mass| mass == name) {
            let call = Call::new(prior).ok().filter(|call| call.class == "Constraint");
            let call =
                call.ok_or("only a Constraint is supported; put the priors on chirp_mass and mass_ratio")?;
            let mut bounds = self.priors.mass_bounds();
            bounds[index] = call.bounds()?;
            return self.priors.set_mass_bounds(bounds).map_err(|cause| cause.to_string());
        }
        let found = match name {
            _ if name.starts_with("__") || name == "time_jitter" => Vec::new(),
            _ if name.starts_with("recalib_") => {
                self.calibration = true;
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
            "azimuth" => isotropic(Ra, Ra)?,
            "zenith" => isotropic(ThetaJn, Dec)?,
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
