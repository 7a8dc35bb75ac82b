//! `lensfold init --from`, on folders and on bilby_pipe's settings.

use std::fs;
use std::path::Path;

use lensfold::kernel::detector::GpsTime;
use lensfold::kernel::likelihood::FullLikelihood;
use lensfold::kernel::prior::Parameter;
use lensfold::kernel::{Arena, Complex64, InstructionSet};
use lensfold::{Analysis, Injection, Instrument};
use rustfft::FftPlanner;
use tempfile::tempdir;

use crate::outputs::{refuse, succeed};
use crate::{fixture, lensfold};

const RATE: usize = 1024;

fn write_strain(folder: &Path, time: f64, chirp_mass: f64, snr: f64) {
    write_strain_in_noise(folder, (time, chirp_mass, snr), time as u64);
}

/// Writes 32 s of two detectors' strain in GWOSC's text, with a merger at a `time`, 20.4 s in. The noise of a `seed` is periodic.
fn write_strain_in_noise(folder: &Path, (time, chirp_mass, snr): (f64, f64, f64), seed: u64) {
    let mut injection = Injection::paper_pair().unwrap();
    injection.instruments = ["H1", "L1"].map(|name| Instrument::built_in(name).unwrap()).into();
    (injection.waveform.minimum_frequency, injection.waveform.maximum_frequency) = (15.0, 500.0);
    injection.events.truncate(1);
    injection.events[0].trigger_time = GpsTime::new(time + 9.6).unwrap();
    // A signal that lasts 32 s gives that much noise. The one that is wanted is then put in its place.
    injection.events[0].source.binary.chirp_mass = 6.5;
    injection.events[0].source.binary.luminosity_distance = 1e6;
    injection.seed = seed;
    let mut analysis = injection.simulate().unwrap();
    let image = &mut analysis.images[0];
    assert_eq!(image.band.duration(), 32.0);
    let mut source = injection.events[0].source;
    (source.binary.chirp_mass, source.time_offset) = (chirp_mass, -9.6);
    let (model, noise) = (injection.waveform.model().unwrap(), image.clone());
    let mut memory = vec![0; FullLikelihood::size(&noise.observation().unwrap())];
    let (set, arena) = (InstructionSet::detect(), &mut Arena::new(&mut memory));
    let mut full = FullLikelihood::new(noise.observation().unwrap(), &*model, set, arena).unwrap();
    let scale = snr / full.overlap(&source).unwrap().optimal_snr();
    for (place, data) in image.detectors.iter().enumerate() {
        let mut series = vec![Complex64::ZERO; 32 * RATE];
        let strain = data
            .strain
            .iter()
            .zip(full.signal(&source, place).unwrap())
            .map(|(noise, signal)| noise + scale * signal);
        series[image.band.bins()].iter_mut().zip(strain).for_each(|(term, value)| *term = value / 16.0);
        FftPlanner::new().plan_fft_inverse(series.len()).process(&mut series);
        let start = data.start.seconds().round();
        let header =
            format!("# This file has {RATE} samples per second\n# starting GPS {start} duration 32\n");
        let text = series.iter().fold(header, |text, sample| text + &format!("{:e}\n", sample.re));
        fs::write(folder.join(format!("{}-{start}.txt", data.name)), text).unwrap();
    }
}

/// Writes 200 samples with GWTC-1's columns, which have no time.
fn write_posterior(path: &Path, masses: [f64; 2]) {
    let row = |k: i32| {
        let wobble = |rate: f64| (f64::from(k) * rate).sin();
        format!(
            "{},{},{},{},{}\n",
            masses[0] + 0.1 * wobble(1.0),
            masses[1] + 0.1 * wobble(2.3),
            60.0 + wobble(3.1),
            2.0 + wobble(4.7),
            wobble(5.9)
        )
    };
    fs::write(path, (0..200).map(row).fold("m1,m2,distance,ra,dec\n".to_owned(), |text, row| text + &row))
        .unwrap();
}

#[test]
fn a_folder_gives_its_events_with_their_triggers_segments_and_priors() {
    let folder = tempdir().unwrap();
    let (folder, data) = (folder.path(), folder.path().join("data"));
    fs::create_dir_all(data.join("more")).unwrap();
    let events = [(1_240_000_020.4, 7.0, 13.0), (1_250_000_020.4, 35.0, 10.0)];
    events.iter().for_each(|&(time, chirp_mass, snr)| write_strain(&data, time, chirp_mass, snr));
    write_posterior(&data.join("more/GW170608_GWTC-1.csv"), [11.0, 8.0]);
    write_posterior(&data.join("more/GW170817_GWTC-1.csv"), [1.6, 1.2]);
    fs::write(data.join("README"), "Some strain.\n").unwrap();

    let said = succeed(folder, "init --from data");
    for words in [
        "loudest coherent signal",
        "left out: GW170817",
        "neutron star",
        "left out: data/README",
        "with 3 events",
    ] {
        assert!(said.contains(words), "{words:?} is not in\n{said}");
    }
    let analysis = Analysis::from_file(folder.join("analysis.toml")).unwrap();
    let names: Vec<_> = analysis.images.iter().map(|image| image.name.as_str()).collect();
    assert_eq!(names, ["GW170608", "GW190422_202642", "GW190816_141322"]);
    for ((image, (time, ..)), duration) in analysis.images[1..].iter().zip(events).zip([16.0, 4.0]) {
        assert!(
            (image.trigger_time.seconds() - time).abs() < 0.05 && image.band.duration() == duration,
            "{said}"
        );
    }
    let lowest = |parameter| analysis.priors[parameter].minimum();
    assert!(
        (4.5..6.0).contains(&lowest(Parameter::ChirpMass)) && lowest(Parameter::LuminosityDistance) < 50.0
    );
    assert!(succeed(folder, "check analysis.toml").ends_with("Everything was read, with 1 warning.\n"));

    let written = fs::read(folder.join("analysis.toml")).unwrap();
    refuse(folder, "init --from data", "exists already");
    assert_eq!(fs::read(folder.join("analysis.toml")).unwrap(), written);
    fs::create_dir(folder.join("empty")).unwrap();
    refuse(folder, "init --from empty other.toml", "no event");
    refuse(folder, "init --from absent other.toml", "cannot be opened");
}

#[test]
fn one_stretch_of_strain_gives_each_of_its_events() {
    let folder = tempdir().unwrap();
    let times = [1_240_000_020.4, 1_240_000_052.4, 1_240_000_084.4];
    times
        .into_iter()
        .zip([12.0, 30.0, 0.0])
        .for_each(|(time, snr)| write_strain_in_noise(folder.path(), (time, 30.0, snr), 1));
    // Text cannot be joined, so each detector gets one file.
    for detector in ["H1", "L1"] {
        let parts = times.map(|time| folder.path().join(format!("{detector}-{}.txt", (time - 20.4).round())));
        let [first, second, third] = parts.each_ref().map(|part| fs::read_to_string(part).unwrap());
        let samples = |text: &str| text.lines().skip(2).flat_map(|line| [line, "\n"]).collect::<String>();
        fs::write(
            &parts[0],
            first.replace("duration 32", "duration 96") + &samples(&second) + &samples(&third),
        )
        .unwrap();
        parts[1..].iter().for_each(|part| fs::remove_file(part).unwrap());
    }
    let said = succeed(folder.path(), "init --from .");
    let images = Analysis::from_file(folder.path().join("analysis.toml")).unwrap().images;
    assert!(images.len() == 2 && said.contains("another coherent signal"), "{said}");
    assert!(images.iter().zip(times).all(|(image, time)| (image.trigger_time.seconds() - time).abs() < 0.05));
}

#[test]
fn bilby_pipes_settings_are_carried_over() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    for name in ["second.gwf", "psd.dat"] {
        fs::copy(fixture("formats").join(name), folder.join(name)).unwrap();
    }
    let ini = "# An event\nlabel = mine\ntrigger-time = 1126259463.5\ndetectors = ['H1']\nduration=2\npost_trigger_duration = 1\n\
        data-dict = {H1: second.gwf}\nchannel-dict = {H1:LOSC-STRAIN}\npsd-dict = {H1=psd.dat}\nsampler = dynesty\n\
        minimum-frequency = {'H1': 25, 'waveform': 10}\nmaximum-frequency = 60  # Hz\nwaveform-approximant = IMRPhenomXPHM\n\
        waveform-arguments-dict = {PhenomXPrecVersion: 104}\nmode-array = None\ndeltaT = 0.1\n\
        prior-dict = {\n  chirp_mass: Uniform(minimum=25, maximum=40, latex_label=\"$M_{c}$, #1\"),\n  iota = Sine(),\n}\n";
    fs::write(folder.join("run.ini"), ini).unwrap();
    let said = succeed(folder, "init --from run.ini");
    assert!(said.contains("PhenomXPrecVersion = 104") && said.contains("the settings sampler,"), "{said}");
    let analysis = Analysis::from_file(folder.join("analysis.toml")).unwrap();
    let (image, waveform) = (&analysis.images[0], &analysis.waveform);
    assert_eq!((image.name.as_str(), image.band.duration(), image.band.bins()), ("mine", 2.0, 50..121));
    assert_eq!((waveform.approximant.name(), waveform.reference_frequency), ("IMRPhenomXPHM", 20.0));
    assert_eq!(
        [Parameter::ChirpMass, Parameter::GeocentTime].map(|each| analysis.priors[each].bounds()),
        [[25.0, 40.0], [-0.05, 0.05]]
    );

    fs::copy(fixture("formats/envelope.txt"), folder.join("envelope.txt")).unwrap();
    for (number, (settings, described)) in [
        ("spline-calibration-envelope-dict = {H1:envelope.txt}", "10 nodes from 25 to 60 Hz; on average -0.05"),
        ("spline-calibration-envelope-dict = {H1:envelope.txt}\ncalibration-correction-type = {H1: template}", "average +0.06"),
        (
            "spline-calibration-amplitude-uncertainty-dict = {H1: 0.1}\nspline-calibration-phase-uncertainty-dict = {H1: 0.05}\n\
             spline-calibration-nodes = 5",
            "5 nodes from 25 to 60 Hz; on average +0.0000 ± 0.1000 in amplitude, +0.0000 ± 0.0500 rad",
        ),
    ].into_iter().enumerate() {
        fs::write(folder.join("calibrated.ini"), format!("{ini}calibration-model = CubicSpline\n{settings}")).unwrap();
        succeed(folder, &format!("init --from calibrated.ini calibrated{number}.toml"));
        let said = lensfold(folder, &["check", &format!("calibrated{number}.toml")]).stdout;
        assert!(said.contains(described), "{said}");
    }

    for (from, to, words) in [
        ("duration=2", "duration=two", "line 5: duration"),
        ("iota = Sine(),\n}", "", "never closed"),
        ("iota", "lambda_1", "tides"),
    ] {
        fs::write(folder.join("bad.ini"), ini.replace(from, to)).unwrap();
        refuse(folder, "init --from bad.ini other.toml", words);
    }
    // However it is cut short, it is converted or refused.
    for length in (0..ini.len()).step_by(7) {
        fs::write(folder.join("bad.ini"), &ini[..length]).unwrap();
        assert!(matches!(
            lensfold(folder, &["init", "--from", "bad.ini", &format!("{length}.toml")]).status,
            Some(0 | 1)
        ));
    }
}
