//! Other codes' posteriors, and tables of samples.

use std::f64::consts::PI;

use lensfold::kernel::Source;
use lensfold::kernel::detector::GpsTime;
use lensfold::kernel::prior::Parameter::{self, *};
use lensfold::kernel::prior::{Prior, Shape};
use lensfold::{ImportedPosterior, read_samples};

use crate::priors::fixture_priors;
use crate::scratch::{Scratch, TRIGGER, one_image, text_of};

fn load(scratch: &Scratch, keys: &str) -> ImportedPosterior {
    let mut analysis = scratch.load(&one_image(keys)).unwrap();
    assert_eq!((analysis.warnings, analysis.images[0].detectors.len()), (vec![], 0), "{keys}");
    analysis.images.remove(0).posterior.unwrap()
}

fn fixture(name: &str, label: &str) -> ImportedPosterior {
    let label = if label.is_empty() { String::new() } else { format!("posterior_label = '{label}'") };
    load(&Scratch::new(), &format!("posterior = '@{name}'\n{label}"))
}

/// Compares the samples with a plain reading of `samples.csv`.
#[track_caller]
fn assert_samples(posterior: &ImportedPosterior) {
    let text = text_of("samples.csv");
    let rows: Vec<Vec<_>> = text.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(posterior.samples.len(), rows.len() - 1);
    for &parameter in Parameter::SOURCE.iter().filter(|parameter| !posterior.missing.contains(parameter)) {
        let column = rows[0].iter().position(|&name| name == parameter.name()).unwrap();
        let epoch = if parameter == GeocentTime { TRIGGER } else { 0.0 };
        for (sample, row) in posterior.samples.iter().zip(&rows[1..]) {
            let expected = row[column].parse::<f64>().unwrap() - epoch;
            assert!(
                (parameter.of(sample).unwrap() - expected).abs() < 1e-12 * expected.abs().max(1.0),
                "{parameter:?}"
            );
        }
    }
}

#[test]
fn every_format_gives_the_same_posterior() {
    let likelihoods: Vec<_> = (40..60).map(f64::from).collect();
    for (name, label, is_result) in [
        ("bilby.json", "", true),
        ("bilby.json.gz", "", true),
        ("bilby.hdf5", "", true),
        ("pesummary.h5", "C01:Precessing", true),
        ("pesummary.json", "", true),
        ("nested.hdf5", "", true),
        ("samples.csv", "", false),
        ("lalinference.dat", "", false),
    ] {
        let posterior = fixture(name, label);
        assert_samples(&posterior);
        assert!(posterior.missing.is_empty() && !posterior.aligned_spins, "{name}");
        assert_eq!(posterior.log_likelihood_ratios.as_ref(), Some(&likelihoods), "{name}");
        assert_eq!(posterior.log_bayes_factor, is_result.then_some((30.5, 0.25)), "{name}");
        assert_eq!(posterior.priors, is_result.then(fixture_priors), "{name}");
        assert_eq!(posterior.approximant.as_deref(), is_result.then_some("IMRPhenomPv2"), "{name}");
        let settings = [posterior.reference_frequency, posterior.minimum_frequency, posterior.duration];
        assert_eq!(settings, [25.0, 22.0, 4.0].map(|value| is_result.then_some(value)), "{name}");
    }
}

/// PyCBC's spins are in the orbit's frame, to which LALSuite turned them.
#[test]
fn pycbc_and_lalinference_give_the_same_posterior() {
    for name in ["pycbc.hdf", "pycbc_cartesian.hdf", "lalinference.hdf5"] {
        let posterior = fixture(name, "");
        assert_samples(&posterior);
        assert_eq!(
            (&posterior.missing, posterior.approximant.as_deref()),
            (&vec![], Some("IMRPhenomPv2")),
            "{name}"
        );
        assert_eq!(
            (posterior.reference_frequency, posterior.log_likelihood_ratios.unwrap()[3]),
            (Some(25.0), 43.0)
        );
    }
}

#[test]
fn rift_and_dingo_give_the_same_posterior() {
    for name in ["rift.dat", "dingo.hdf5"] {
        let file = one_image(&format!("posterior = '@{name}'"))
            .replace("[waveform]", "[waveform]\nreference_frequency = 25");
        let posterior = Scratch::new().load(&file).unwrap().images.remove(0).posterior.unwrap();
        assert_samples(&posterior);
        assert!(posterior.missing.is_empty() && !posterior.aligned_spins, "{name}");
        assert_eq!(posterior.reference_frequency, (name == "dingo.hdf5").then_some(25.0));
    }
    let unknown = "mc q a1z a2z first_x chi_p\n30 0.5 0.1 0.2 0.5 0.5\n31 0.6 0.1 0.2 0.4 0.4\n";
    Scratch::with(unknown).warns(&one_image("posterior = 'input'"), "taken as aligned, though chi_p");
}

#[test]
fn masses_are_read_in_every_form_with_the_heavier_body_first() {
    let first = |table: &str| load(&Scratch::with(table), "posterior = 'input'").samples[0].binary;
    let (upright, exchanged) = ([0.1, 0.2, 1.0, 2.0], [0.2, 0.1, 2.0 * PI - 1.0, 2.0 + PI]);
    for (names, values, expected) in [
        ("m1,m2", "30,15", upright),
        ("m1,m2", "15,30", exchanged),
        ("m1,m2,q", "30,15,2", upright),
        ("m1,q", "30,2", upright),
        ("mtotal,inverted_mass_ratio", "45,2", upright),
        ("srcmass1,srcmass2,redshift", "20,10,0.5", upright),
        ("m1 [kg],mass_2_Msun", "5.965229612094153e31,15", upright),
    ] {
        let binary = first(&format!("{names},a1,a2,tilt1,tilt2,phi12,phase\n{values},0.1,0.2,1,1,1,2\n"));
        let found = [binary.a_1, binary.a_2, binary.phi_12, binary.phase]
            .into_iter()
            .chain(binary.component_masses());
        assert!(
            found.zip(expected.into_iter().chain([30.0, 15.0])).all(|(a, b)| (a - b).abs() < 1e-9),
            "{names}: {binary:?}"
        );
    }
    assert_eq!(first("mc,eta\n30,0.2500001\n").mass_ratio, 1.0);
    let file = one_image("posterior = 'input'");
    Scratch::with("mc,eta\n30,0.26\n").refuses(&file, &["sample 1", "at most 0.25"]);
    Scratch::with("mc,q\n30,0.5\n30,2\n").warns(&file, "both sides of 1");
    Scratch::with("mass1,mass2,redshift\n30,20,0.1\n").warns(&file, "source's frame");
}

#[test]
fn units_are_converted_or_refused_by_name() {
    for table in [
        "mc,q,distance [Gpc],ra (deg)\n30,1,1.5,90\n",
        "mc/Msun,q,luminosity_distance_kpc,RA [h]\n30,1,1.5e6,6\n",
        "mc,q,dist,ra\nMsun,-,Gpc,deg\n30,1,1.5,90\n",
        "# - {name: dist, unit: Gpc, datatype: float64}\nmc q dist ra\n30 1 1.5 1.5707963267948966\n",
    ] {
        let source = load(&Scratch::with(table), "posterior = 'input'").samples[0];
        assert!(
            (source.binary.luminosity_distance - 1500.0).abs() < 1e-9 && (source.ra - PI / 2.0).abs() < 1e-12,
            "{table}"
        );
    }
    for name in ["dist [ly]", "ra [Mpc]", "m1 (source)", "a1 [%]"] {
        Scratch::with(format!("mc,q,{name}\n30,1,1\n"))
            .refuses(&one_image("posterior = 'input'"), &[&name.to_lowercase(), "unit"]);
    }
}

#[test]
fn waveform_arguments_that_are_not_followed_are_named() {
    let with = |arguments: &str| {
        Scratch::with(text_of("bilby.json").replacen(
            "\"waveform_arguments\": {",
            &format!("\"waveform_arguments\": {{ {arguments},"),
            1,
        ))
    };
    let file =
        one_image("posterior = 'input'").replace("[waveform]", "[waveform]\napproximant = 'IMRPhenomXPHM'");
    with(r#""PhenomXPrecVersion": 104, "lambda": 1"#).warns(&file, "PhenomXPrecVersion = 104, lambda = 1,");
    let modes = with(r#""mode_array": [[2, 2], [2, -2]]"#);
    modes.warns(&file, "`mode_array = [[2, 2]]`");
    assert_eq!(
        modes.load(&file.replace("[waveform]", "[waveform]\nmode_array = [[2, 2]]")).unwrap().warnings,
        [""; 0]
    );
    let defaults = r#""PhenomXPrecVersion": 223, "mode_array": null, "pn_spin_order": -1, "catch_waveform_errors": true"#;
    assert_eq!(with(defaults).load(&file).unwrap().warnings, [""; 0]);

    let gwtc_4 = with(r#""PhenomXPrecVersion": 320, "PhenomXPFinalSpinMod": "2""#);
    let followed = gwtc_4.load(&file).unwrap();
    assert_eq!(followed.waveform.arguments(), [("PhenomXPrecVersion", 320), ("PhenomXPFinalSpinMod", 2)]);
    assert_eq!(followed.warnings, [""; 0]);
    let chosen = file.replace("[waveform]", "[waveform]\narguments.PhenomXPrecVersion = 102");
    gwtc_4.warns(
        &chosen,
        "PhenomXPFinalSpinMod = 2, PhenomXPrecVersion = 320, which the analysis does not follow",
    );
    with(r#""PhenomXPrecVersion": 320"#).warns(&file, "PhenomXPrecVersion = 320, which");
}

#[test]
fn an_old_library_or_an_old_file_tells_the_release_of_the_higher_modes() {
    let file =
        one_image("posterior = 'input'").replace("[waveform]", "[waveform]\napproximant = 'IMRPhenomXPHM'");
    let with = |name: &str, from: &str, to: String| {
        let text = text_of(name).replace("IMRPhenomPv2", "IMRPhenomXPHM");
        Scratch::with(text.replacen(from, &to, 1)).load(&file).unwrap()
    };
    let library = |version: &str| {
        let entry = format!("lalsimulation_version={version}, lalsimulation_git_version=Branch: None");
        with(
            "bilby.json",
            r#""likelihood": {"#,
            format!(r#""likelihood": {{ "lalsimulation_version": "{entry}","#),
        )
    };
    let written = |time: f64| {
        with("pesummary.json", r#""history": {}"#, format!(r#""history": {{"gps_creation_time": {time}}}"#))
    };
    for (old, new, sign) in [
        (library("5.0.0.1"), library("5.1.0"), "is from LALSimulation 5.0"),
        (written(1.32e9), written(1.4e9), "was written before April 2023"),
    ] {
        assert_eq!(old.waveform.arguments(), [("PhenomXHMReleaseVersion", 122_019)]);
        assert!(
            old.warnings
                .iter()
                .any(|warning| warning.contains(sign) && warning.ends_with("as the analysis does"))
        );
        assert!(new.waveform.arguments().is_empty() && new.warnings.len() + 1 == old.warnings.len());
    }
}

#[test]
fn a_reweighted_release_has_the_prior_that_it_was_reweighted_to() {
    let with = |name: &str| {
        let noted = format!(r#""meta_data": {{"reweighting": "{name}", "f_"#);
        let text = text_of("pesummary.json");
        let at = text.rfind(r#""meta_data": {""#).unwrap();
        Scratch::with(format!("{}{noted}x\": 0, {}", &text[..at], &text[at + r#""meta_data": {"#.len()..]))
    };
    let posterior = load(&with("uniform_in_volume"), "posterior = 'input'");
    let in_volume = Prior::new(Shape::PowerLaw { alpha: 2.0 }, 100.0, 5000.0).unwrap();
    assert_eq!(
        (posterior.priors.unwrap()[LuminosityDistance], posterior.log_bayes_factor),
        (in_volume, None)
    );
    assert_eq!(
        load(&with("uniform_in_comoving_volume"), "posterior = 'input'").priors,
        Some(fixture_priors())
    );
    with("by_hand").warns(&one_image("posterior = 'input'"), "reweighted by \"by_hand\"");
}

#[test]
fn what_a_posterior_lacks_is_listed() {
    let gwtc1 = fixture("gwtc1.hdf5", "IMRPhenomPv2_posterior");
    assert_eq!(gwtc1.missing, [Phi12, PhiJl, Psi, Phase, GeocentTime]);
    assert_samples(&gwtc1);

    let marginalised = &fixture("marginalised.json.gz", "");
    assert_eq!((&marginalised.missing, marginalised.log_bayes_factor), (&vec![Phase, GeocentTime], None));
    assert_eq!(marginalised.priors.unwrap()[Phase], fixture_priors()[Phase]);
    assert!(marginalised.samples.iter().all(|sample| sample.time_offset == 0.0));
    assert_samples(marginalised);
}

#[test]
fn aligned_runs_keep_their_spins_and_priors() {
    let (bilby, pesummary) = (fixture("aligned.json.gz", ""), fixture("pesummary.h5", "c01:aligned"));
    assert_eq!(bilby.samples, pesummary.samples);
    for posterior in [bilby, pesummary] {
        assert!(posterior.aligned_spins);
        assert_eq!((posterior.missing, posterior.priors), (vec![Phi12, PhiJl], Some(fixture_priors())));
    }
    let lalinference =
        load(&Scratch::with("m1 m2 a1 a2 iota\n30 20 -0.5 -0.25 1\n30 20 0.1 0.2 2"), "posterior = 'input'");
    let binary = lalinference.samples[0].binary;
    assert_eq!((binary.aligned_spins(), binary.theta_jn), ([-0.5, -0.25], 1.0));
}

#[test]
fn labels_are_listed() {
    let scratch = Scratch::new();
    scratch.refuses(
        &one_image("posterior = '@pesummary.h5'"),
        &["posterior_label", "C01:Aligned", "C01:Precessing"],
    );
    scratch.refuses(&one_image("posterior = '@gwtc1.hdf5'\nposterior_label = 'x'"), &["Overall_posterior"]);
    scratch
        .refuses(&one_image("posterior = '@bilby.json'\nposterior_label = 'x'"), &["remove posterior_label"]);
}

#[test]
fn pesummary_supplies_the_psd_and_the_frequencies() {
    let keys = "frequency_domain_strain.H1 = '@strain.dat'\nposterior = '@pesummary.h5'\nposterior_label = 'C01:Aligned'";
    let file = one_image(keys).replace("minimum_frequency = 20\n", "");
    let embedded = Scratch::new().load(&file).unwrap();
    let given = Scratch::new().load(&(file + "psd.H1 = '@psd.dat'")).unwrap();
    assert_eq!(embedded.images[0].detectors[0].psd, given.images[0].detectors[0].psd);
    let waveform = embedded.waveform;
    assert_eq!(
        [waveform.minimum_frequency, waveform.maximum_frequency, waveform.reference_frequency],
        [22.0, 64.0, 25.0]
    );
}

#[test]
fn weighted_rows_are_resampled() {
    let rows: String = (0..400).map(|row| if row < 200 { "10,1,1\n" } else { "20,1,3\n" }).collect();
    let samples = load(&Scratch::with(format!("mc,q,weights\n{rows}")), "posterior = 'input'").samples;
    let light = samples.iter().filter(|sample| sample.binary.chirp_mass == 10.0).count();
    assert_eq!((samples.len(), light), (320, 80));
    let logs = rows.replace(",1\n", ",0\n").replace(",3\n", &format!(",{}\n", 3f64.ln()));
    assert_eq!(load(&Scratch::with(format!("mc,q,logwt\n{logs}")), "posterior = 'input'").samples, samples);
    for name in ["cosmo_weight", "w", "importance"] {
        Scratch::with(format!("mc,q,{name}\n{rows}"))
            .warns(&one_image("posterior = 'input'"), &format!("{name:?} looks like a weight"));
    }
}

#[test]
fn pythons_non_finite_numbers_are_read() {
    let json = r#"{"a": [NaN, -Infinity, Infinity, "NaN \" Infinity"], "log_bayes_factor": NaN,
        "log_evidence_err": 1, "posterior": {"content": {"mass_1": [2, 3], "mass_2": [1, 1]}}}"#;
    let posterior = load(&Scratch::with(json), "posterior = 'input'");
    assert_eq!((posterior.samples.len(), posterior.log_bayes_factor), (2, None));
}

#[test]
fn an_unsupported_prior_leaves_the_priors_unknown() {
    let scratch = Scratch::with(text_of("bilby.json").replace("UniformSourceFrame", "Interped"));
    let analysis =
        scratch.warns(&one_image("posterior = 'input'"), "luminosity_distance: the class Interped");
    assert_eq!(analysis.images[0].posterior.as_ref().unwrap().priors, None);
}

#[test]
fn bad_posteriors_are_refused() {
    for (text, words) in [
        (&text_of("bilby.json")[..5000], &["input: the file is cut short", "line"][..]),
        ("{}", &["no posterior"]),
        (r#"{"posterior": {"content": {"mc": [1], "q": []}}}"#, &["column q has 0 samples"]),
        (r#"{"posterior": {"content": {"mc": [1, NaN], "q": [1, 1]}}}"#, &["sample 2: chirp_mass is NaN"]),
        (r#"{"posterior": {"content": {"mc": [], "q": []}}}"#, &["no samples"]),
        ("1,2\n", &["no header"]),
        ("mass_1_source,mass_2_source,ra\n30,20,1\n", &["detector-frame masses"]),
        ("mc,q,spin1x\n30,1,0.5\n", &["three components"]),
        ("mc,q,ra\n30,1,100\n", &["sample 1", "radians"]),
        ("mc,q,q\n30,1,0.5\n", &["two columns are named q"]),
        ("mc,q,ra\n30,1\n", &["line 2", "header names 3"]),
        ("mc,q,ra\n?,?,1\n30,1,1\n", &["line 2"]),
        ("mc,q\n30,1\n30,x\n", &["line 3", "\"x\" in column 2"]),
        ("mc,q,time\n30,1,1126310042.4\n30,1,1126310042.5\n", &["another event"]),
        (&format!("q\n{}", "1\n".repeat(2_000_001)), &["limit of 2000000"]),
    ] {
        Scratch::with(text).refuses(&one_image("posterior = 'input'"), words);
    }
    Scratch::new().refuses(&one_image("posterior = '@gwosc.hdf5'"), &["no posterior here"]);
}

#[test]
fn a_table_of_samples_needs_every_parameter_that_matters() {
    let read = |text: &str| read_samples(Scratch::new().write("table", text), GpsTime::new(TRIGGER).unwrap());
    let table = "mass_1,mass_2,chi_1,chi_2,theta_jn,psi,phase,ra,dec,luminosity_distance,geocent_time,note\n\
                 30,15,-0.5,0.25,1,2,3,4,0.5,900,1126259462.42,\"loud, short\"\n";
    let [Source { binary, time_offset, n_phase, .. }] = read(table).unwrap()[..] else {
        panic!("not one row")
    };
    assert!((binary.component_masses()[0] - 30.0).abs() < 1e-12);
    assert_eq!(
        [binary.mass_ratio, binary.a_1, binary.tilt_1, binary.a_2, binary.tilt_2],
        [0.5, 0.5, PI, 0.25, 0.0]
    );
    assert_eq!((time_offset, n_phase.value()), (1126259462.42 - TRIGGER, 0.0));

    let with_morse = |n| table.replace("note", "n_phase").replace("\"loud, short\"", n);
    assert_eq!(read(&with_morse("0.5")).unwrap()[0].n_phase.value(), 0.5);
    assert!(read(&with_morse("0.3")).unwrap_err().to_string().contains("multiple of 0.5"));
    assert!(read(&table.replace("psi", "x")).unwrap_err().to_string().ends_with("no column for psi"));
    let precessing = text_of("samples.csv").replace("phi_jl", "x");
    assert!(read(&precessing).unwrap_err().to_string().ends_with("no column for phi_jl"));
}
