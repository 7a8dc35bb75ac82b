//! Truncated and altered files are refused or read as valid data, without a panic and in bounded memory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use lensfold::Analysis;
use lensfold_tests::seeded;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

use crate::scratch::{DATA, Scratch, bytes_of, one_image, with_fixtures};
use crate::text_forms::gunzip;

/// The stated limit on one read of HDF5, with room for the tests that run alongside.
const MEMORY_LIMIT: usize = 320 << 20;

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Measured;

// SAFETY: it passes every call to the system's allocator unchanged.
unsafe impl GlobalAlloc for Measured {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(LIVE.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Measured = Measured;

#[derive(Clone, Debug)]
enum Damage {
    Truncate,
    Overwrite(Vec<u8>),
    Insert(&'static str),
    Delete(usize),
}

impl Damage {
    fn any() -> impl Strategy<Value = Self> {
        let tokens = vec![
            "\n",
            "\"",
            "'",
            "(",
            ")",
            "[",
            "{",
            ",",
            ";",
            "#",
            "-",
            "=",
            "\\",
            "nan",
            "inf",
            "e999",
            "e-999",
            "0",
            "99999999999",
            "é",
            "\0",
        ];
        prop_oneof![
            1 => Just(Self::Truncate),
            6 => any::<u8>().prop_map(|byte| Self::Overwrite(vec![byte])),
            3 => (select(vec![0, 1, 0x7F, 0xFF]), 1..9usize).prop_map(|(byte, count)| Self::Overwrite(vec![byte; count])),
            2 => select(tokens).prop_map(Self::Insert),
            1 => (1..40usize).prop_map(Self::Delete),
        ]
    }

    fn apply(&self, bytes: &mut Vec<u8>, at: usize) {
        match self {
            Self::Truncate => bytes.truncate(at),
            Self::Overwrite(new) => bytes[at..].iter_mut().zip(new).for_each(|(old, new)| *old = *new),
            Self::Insert(token) => drop(bytes.splice(at..at, token.bytes())),
            Self::Delete(count) => drop(bytes.drain(at..bytes.len().min(at + count))),
        }
    }
}

/// Damages `clean`, saves it as `input`, and loads `file`, or `input` itself if there is none.
/// `LENSFOLD_DAMAGE_CASES` sets the number of cases.
fn survives(clean: &[u8], file: Option<&str>) {
    let cases = std::env::var("LENSFOLD_DAMAGE_CASES").map_or(200, |cases| cases.parse().unwrap());
    let scratch = Scratch::new();
    let load = |bytes: &[u8]| {
        let path = scratch.write("input", bytes);
        file.map_or_else(|| Analysis::from_file(path), |file| scratch.load(file))
    };
    load(clean).unwrap();
    // Half of the damage falls in the first tenth, where the headers are.
    let damages = prop::collection::vec((Damage::any(), any::<Index>(), select(vec![1, 10])), 1..4);
    let outcome = TestRunner::new(seeded(cases)).run(&damages, |damages| {
        let mut bytes = clean.to_vec();
        for (damage, place, part) in damages {
            let at = place.index(bytes.len() / part + 1);
            damage.apply(&mut bytes, at);
        }
        for image in load(&bytes).map(|analysis| analysis.images).unwrap_or_default() {
            prop_assert!(image.detectors.is_empty() || image.observation().is_ok());
            let samples = image.posterior.map(|posterior| posterior.samples).unwrap_or_default();
            prop_assert!(samples.iter().all(|sample| sample.validate().is_ok()));
        }
        prop_assert!(PEAK.load(Relaxed) < MEMORY_LIMIT, "{} MiB", PEAK.load(Relaxed) >> 20);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn analysis_files() {
    let tables = "[prior]\na_1 = 0\nmass_1 = [5, 80]\nchirp_mass = { type = 'gaussian', mu = 30, sigma = 2 }\n\
                  [detector.X1]\nvertex = [6.4e6, 0, 0]\nx_arm = [0, 1, 0]\ny_arm = [0, 0, 1]\n\
                  [[image]]\ntrigger_time = 2015-09-14T09:50:45.4Z\nduration = 4\nstrain.H1 = '@gwosc.hdf5'\n";
    survives(with_fixtures(&(one_image(DATA) + tables)).as_bytes(), None);
}

#[test]
fn populations_and_their_injections() {
    let population = "[population]\nobserving = [[1e9, 1.03e9], [1.1e9, 1.11e9]]\nlens = 'SIE'\nmmin = 4\n";
    survives(with_fixtures(&(one_image(DATA) + population)).as_bytes(), None);
    let file = one_image(DATA) + population + "sensitivity_injections = 'input'";
    for layout in ["sensitivity_o3.hdf5", "sensitivity_o4_polar.hdf5"] {
        survives(&bytes_of(layout), Some(&file));
    }
}

#[test]
fn lens_catalogues_and_hyperparameters() {
    let file =
        |key: &str| one_image(DATA) + &format!("[population]\nobserving = [[1e9, 1.03e9]]\n{key} = 'input'");
    let header =
        "source_redshift,weight,magnification_1,morse_1,magnification_2,morse_2,delay_2\n".to_owned();
    let table = (1..=110).fold(header, |text, row| text + &format!("{row}e-2,1e-5,3,0,1,0.5,1e5\n"));
    let lists = ["1.5", "[3, -1, NaN]", "[0, 1e5, NaN]", "[1, 2, 0]"].map(|cell| [cell; 110].join(", "));
    let [zs, sizes, delays, types] = lists;
    let of_ler = format!(
        r#"{{"zs": [{zs}], "magnifications": [{sizes}], "time_delays": [{delays}], "image_type": [{types}]}}"#
    );
    for clean in [table, of_ler] {
        survives(clean.as_bytes(), Some(&file("lens_catalogue")));
    }
    let saved = r#"{"posterior": {"content": {"alpha": [3.4, 3.1], "rate": [20, 30], "lamb": [2.5, 3]}}}"#;
    for clean in ["alpha,mmin,rate,mu_chi,sigma_chi\n3.4,5,20,0.25,0.03\n3.1,4.5,30,0.3,0.02\n", saved] {
        survives(clean.as_bytes(), Some(&file("hyperparameters")));
    }
}

#[test]
fn prior_files() {
    survives(&bytes_of("bilby.prior"), Some(&format!("prior_file = 'input'\n{}", one_image(DATA))));
}

#[test]
fn tables_of_frequencies() {
    for name in ["psd.dat", "strain.dat"] {
        survives(&bytes_of(name), Some(&one_image(&DATA.replace(&format!("@{name}"), "input"))));
    }
}

#[test]
fn time_series() {
    let text = gunzip("gwpy.txt.gz");
    let header = "# This file has 512 samples per second\n# starting GPS 1126259460 duration 5\n".to_owned();
    let column = text.lines().fold(header, |column, line| column + line.split_once(' ').unwrap().1 + "\n");
    let file = one_image("strain.H1 = 'input'\npsd.H1 = '@psd.dat'");
    for clean in [text.into(), column.into(), bytes_of("gwpy.txt.gz"), bytes_of("gwpy.hdf5")] {
        survives(&clean, Some(&file));
    }
    survives(&bytes_of("gwosc.hdf5"), Some(&one_image("strain.H1 = 'input'")));
}

#[test]
fn frames_and_cogwheels_files() {
    survives(
        &bytes_of("first.gwf"),
        Some(&one_image("strain.H1 = ['input', '@second.gwf']\npsd.H1 = '@psd.dat'")),
    );
    for (name, channel) in [
        ("compressions.gwf", "X1:f4-8"),
        ("compressions.gwf", "X1:f8-1"),
        ("framecpp.gwf", "X1:f8-10"),
        ("version9.gwf", "X1:f8-1"),
    ] {
        let file = format!(
            "waveform.maximum_frequency = 50\n[[image]]\ntrigger_time = 1126259446.5\nduration = 1\n\
             post_trigger_duration = 0.5\nstrain.H1 = 'input'\nchannel = '{channel}'\npsd.H1 = '@psd.dat'"
        );
        survives(&without_checksums(bytes_of(name)), Some(&file));
    }
    for name in ["cogwheel.npz", "cogwheel_older.npz"] {
        survives(&bytes_of(name), Some(&one_image("strain.L1 = 'input'")));
    }
}

/// With its checksums turned off, so that the damage reaches the decompression.
fn without_checksums(mut frames: Vec<u8>) -> Vec<u8> {
    let mut at = 40;
    while at < frames.len() {
        frames[at + 8] = 0;
        at += u64::from_le_bytes(frames[at..at + 8].try_into().unwrap()) as usize;
    }
    frames
}

#[test]
fn envelopes() {
    survives(&bytes_of("envelope.txt"), Some(&one_image(&format!("{DATA}calibration.H1 = 'input'"))));
    survives(&bytes_of("calibrated.h5"), Some(&one_image(&format!("{DATA}posterior = 'input'"))));
}

#[test]
fn posteriors_in_text() {
    for name in ["bilby.json", "pesummary.json", "aligned.json.gz", "samples.csv", "lalinference.dat"] {
        survives(&bytes_of(name), Some(&one_image("posterior = 'input'")));
    }
}

#[test]
fn posteriors_in_hdf5() {
    for (name, keys) in [
        ("bilby.hdf5", ""),
        ("nested.hdf5", ""),
        ("pycbc.hdf", ""),
        ("dingo.hdf5", ""),
        ("lalinference.hdf5", ""),
        ("gwtc1.hdf5", "posterior_label = 'Overall_posterior'"),
        ("pesummary.h5", "posterior_label = 'C01:Aligned'\nfrequency_domain_strain.H1 = '@strain.dat'"),
    ] {
        survives(&bytes_of(name), Some(&one_image(&format!("posterior = 'input'\n{keys}"))));
    }
}
