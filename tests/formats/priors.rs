//! The `[prior]` table and bilby's prior files.

use std::f64::consts::{PI, TAU};

use lensfold::kernel::prior::Parameter::{self, *};
use lensfold::kernel::prior::{FlatCosmology, Prior, Priors, Shape};

use crate::scratch::{DATA, Scratch, one_image};

fn with_table(table: &str) -> String {
    format!("{}[prior]\n{table}\n", one_image(DATA))
}

fn with_file(table: &str) -> String {
    format!("prior_file = 'input'\n{}[[image]]\ntrigger_time = 1126259562.413\n{DATA}", with_table(table))
}

#[track_caller]
fn assert_prior(priors: Priors, (parameter, shape, minimum, maximum): (Parameter, Shape, f64, f64)) {
    assert_eq!(priors[parameter], Prior::new(shape, minimum, maximum).unwrap(), "{parameter:?}");
}

/// The priors of the fixtures, as `make.py` sets them.
pub fn fixture_priors() -> Priors {
    let mut priors = Priors::default();
    for (parameter, shape, minimum, maximum) in [
        (ChirpMass, Shape::PowerLaw { alpha: 1.0 }, 25.0, 100.0),
        (MassRatio, Shape::Uniform, 0.125, 1.0),
        (LuminosityDistance, Shape::UniformSourceFrame, 100.0, 5000.0),
        (GeocentTime, Shape::Uniform, -0.05, 0.05),
    ] {
        priors.set(parameter, Prior::new(shape, minimum, maximum).unwrap()).unwrap();
    }
    priors.set_mass_bounds([[5.0, 100.0]; 2]).unwrap();
    priors
}

#[test]
fn the_table_gives_every_shape() {
    for (line, expected) in [
        (
            "luminosity_distance = [10, 500]",
            (LuminosityDistance, Shape::PowerLaw { alpha: 2.0 }, 10.0, 500.0),
        ),
        ("a_1 = 0.3", (A1, Shape::Fixed, 0.3, 0.3)),
        ("a_1 = { type = 'fixed', value = 0.3 }", (A1, Shape::Fixed, 0.3, 0.3)),
        ("theta_jn = { type = 'uniform' }", (ThetaJn, Shape::Uniform, 0.0, PI)),
        ("psi = { type = 'sine', maximum = 2 }", (Psi, Shape::Sine, 0.0, 2.0)),
        ("a_2 = { type = 'cosine' }", (A2, Shape::Cosine, 0.0, 0.99)),
        ("chirp_mass = { type = 'LogUniform', minimum = 5 }", (ChirpMass, Shape::LogUniform, 5.0, 100.0)),
        (
            "mass_ratio = { type = 'power-law', alpha = 3 }",
            (MassRatio, Shape::PowerLaw { alpha: 3.0 }, 0.1, 1.0),
        ),
        (
            "chirp_mass = { type = 'gaussian', mu = 9, sigma = 1 }",
            (ChirpMass, Shape::Gaussian { mu: 9.0, sigma: 1.0 }, 1.0, 17.0),
        ),
        (
            "luminosity_distance.type = 'uniform-comoving-volume'",
            (LuminosityDistance, Shape::UniformComovingVolume, 100.0, 1e4),
        ),
        ("delta_t = [-0.2, 0.3]", (DeltaT, Shape::Uniform, -0.2, 0.3)),
    ] {
        assert_prior(Scratch::new().load(&with_table(line)).unwrap().priors, expected);
    }
}

#[test]
fn bad_priors_in_the_table_are_refused() {
    for (line, words) in [
        ("chirp_mass = [30, 20]", &["line 10: prior.chirp_mass", "empty"][..]),
        ("chirp_mass = [30]", &["2 numbers"]),
        ("mass_ratio = [0.1, 8]", &["between 0.01 and 1"]),
        ("geocent_time = [1126259462.3, 1126259462.5]", &["offset from the trigger"]),
        ("chirp_mass = { type = 'beta' }", &["unknown type", "log-uniform"]),
        ("chirp_mass = { type = 'power-law' }", &["alpha is missing"]),
        ("chirp_mass = { type = 'uniform', alpha = 1 }", &["prior.chirp_mass.alpha", "unknown key"]),
        ("chirp_mass = { type = 'uniform-source-frame' }", &["luminosity_distance only"]),
        ("chirpmass = [10, 20]", &["did you mean chirp_mass"]),
        ("mass_1 = [1, 5]", &["the prior is empty"]),
    ] {
        Scratch::new().refuses(&with_table(line), words);
    }
}

#[test]
fn a_file_written_by_bilby_is_read() {
    let analysis = Scratch::new().load(&format!("prior_file = '@bilby.prior'\n{}", one_image(DATA))).unwrap();
    assert_eq!(analysis.priors, fixture_priors());
}

#[test]
fn a_typed_file_is_read() {
    for (text, expected) in [
        ("ra=Uniform(0,2*np.pi/4) # a quarter", (Ra, Shape::Uniform, 0.0, TAU / 4.0)),
        ("ra = -2**2 + 2.5e-1 * (np.sqrt(16) - -16) - 1e+0", (Ra, Shape::Fixed, 0.0, 0.0)),
        ("a_1 = DeltaFunction(peak=.5, latex_label='a#(1,')", (A1, Shape::Fixed, 0.5, 0.5)),
        (
            "chirp_mass = bilby.core.prior.PowerLaw(\n  -2, 5,  # steep\n  maximum=np.float64(50),\n)",
            (ChirpMass, Shape::PowerLaw { alpha: -2.0 }, 5.0, 50.0),
        ),
        (
            "a_2 = TruncatedGaussian(0.5, 0.25, 0, 1)",
            (A2, Shape::Gaussian { mu: 0.5, sigma: 0.25 }, 0.0, 1.0),
        ),
        ("cos_theta_jn = Uniform(0, 1)", (ThetaJn, Shape::Sine, 0.0, PI / 2.0)),
        ("chi_1 = AlignedSpin(a_prior=Uniform(0, 0.8))", (A1, Shape::Uniform, 0.0, 0.8)),
        ("iota = Sine(name='iota')\nlambda_1 = 0", (ThetaJn, Shape::Sine, 0.0, PI)),
        ("mass_1 = 30\nmass_2 = 15", (MassRatio, Shape::Fixed, 0.5, 0.5)),
        (
            "mass_1 = Uniform(10, 80)\nmass_2 = Uniform(10, 80)",
            (MassRatio, Shape::UniformInComponents, 0.125, 1.0),
        ),
        ("chi_1 = -0.5", (Tilt1, Shape::Fixed, PI, PI)),
        (
            "delta_t = Uniform(99.8, 100.3)\ndelta_n = MorseFactorDifference()",
            (DeltaT, Shape::Uniform, -0.2, 0.3),
        ),
        (
            "luminosity_distance = UniformComovingVolume(10, 900, unit=Unit(\"Mpc\"), cosmology=FlatLambdaCDM(\
             name=\"Planck15\", H0=67.7 km / (Mpc s), Om0=0.307, m_nu=[0. 0. 0.06] eV))",
            (LuminosityDistance, Shape::UniformComovingVolume, 10.0, 900.0),
        ),
    ] {
        assert_prior(Scratch::with(text).load(&with_file("")).unwrap().priors, expected);
    }
}

#[test]
fn priors_on_the_component_masses_are_those_on_chirp_mass_and_mass_ratio() {
    let priors = |text: &str| Scratch::with(text).load(&with_file("")).unwrap().priors;
    assert_eq!(
        priors(
            "mass_1 = Uniform(10, 80)\nmass_2 = Uniform(10, 70)\nchirp_mass = Constraint(15, 60)\nmass_ratio = Constraint(0.2, 1)"
        ),
        priors(
            "chirp_mass = UniformInComponentsChirpMass(15, 60)\nmass_ratio = UniformInComponentsMassRatio(0.2, 1)\n\
             mass_1 = Constraint(10, 80)\nmass_2 = Constraint(10, 70)"
        )
    );
}

#[test]
fn a_flat_cosmology_is_read_however_it_is_written() {
    let shape = |h0, om0, w0| Shape::Cosmological {
        cosmology: FlatCosmology::new(h0, om0, w0).unwrap(),
        source_frame: true,
    };
    for (cosmology, shape) in [
        (
            "LambdaCDM(name=None, H0=50, Om0=0.25, Ode0=0.75, Tcmb0=0.0, Neff=3.04, m_nu=None, Ob0=None)",
            shape(50.0, 0.25, -1.0),
        ),
        (
            "FlatLambdaCDM(name='Planck15 (modified)', H0=<Quantity 50. km / (Mpc s)>, Om0=0.25)",
            shape(50.0, 0.25, -1.0),
        ),
        ("astropy.cosmology.FlatwCDM(50 * u.km / u.s / u.Mpc, 0.25, -0.9)", shape(50.0, 0.25, -0.9)),
        ("'WMAP9'", shape(69.32, 0.2865, -1.0)),
        ("'Planck15_LAL'", Shape::UniformSourceFrame),
    ] {
        let text = format!(
            "luminosity_distance = UniformSourceFrame(minimum=100, maximum=5000, cosmology={cosmology})"
        );
        assert_prior(
            Scratch::with(text).load(&with_file("")).unwrap().priors,
            (LuminosityDistance, shape, 100.0, 5000.0),
        );
    }
    let table = with_table("luminosity_distance = { type = 'uniform-source-frame', H0 = 50, Om0 = 0.25 }");
    assert_prior(
        Scratch::new().load(&table).unwrap().priors,
        (LuminosityDistance, shape(50.0, 0.25, -1.0), 100.0, 1e4),
    );
}

#[test]
fn what_a_file_cannot_say_is_named() {
    for (text, words) in [
        (
            "\nra = Beta(1, 2)\nlambda_1 = Uniform(0, 1)",
            &["input: line 2: ra", "Beta", "line 3: lambda_1"][..],
        ),
        ("mass_1 = Uniform(5, 50)", &["only a Constraint"]),
        ("dec = Cosine(minimun=0)", &["argument minimun"]),
        ("ra = Uniform(0, top)", &["needs a number for maximum"]),
        ("ra = Uniform(0, 1", &["never closed"]),
        ("ra = 1\nra = 2", &["line 2", "already"]),
        ("import os", &["line 1", "is not `name = Prior"]),
        ("ra = print('hello')", &["print is not supported"]),
        ("luminosity_distance = UniformSourceFrame(1, 9, 'mine')", &["\"mine\" is not known"]),
        ("luminosity_distance = UniformSourceFrame(1, 9, LambdaCDM(70, 0.3, 0.5))", &["not flat"]),
        ("luminosity_distance = Uniform(1, 9, unit='Gpc')", &["Gpc"]),
        ("mass_1 = Uniform(30, 50)\nmass_2 = Uniform(20, 40)", &["line 1", "Constraint on mass_ratio"]),
        ("iota = Uniform(0, 1)", &["isotropic", "theta_jn"]),
        (&format!("ra = {}1{}", "f(".repeat(99), ")".repeat(99)), &["limit of 32"]),
        (&format!("ra = {}1", "-".repeat(60_000)), &["neither a prior nor a number"]),
    ] {
        Scratch::with(text).refuses(&with_file(""), words);
    }
}

#[test]
fn the_table_overrides_the_file() {
    let scratch = Scratch::with("ra = Beta(1, 2)\npsi = 1\nrecalib_H1_phase_0 = Gaussian(0, 0.1)");
    let priors = scratch.warns(&with_file("ra = [1, 2]"), "calibration").priors;
    assert_prior(priors, (Ra, Shape::Uniform, 1.0, 2.0));
    assert_prior(priors, (Psi, Shape::Fixed, 1.0, 1.0));
}
