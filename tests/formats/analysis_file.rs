//! The keys of an analysis file.

use lensfold::kernel::detector::{Detector, Site};
use lensfold::kernel::prior::Priors;

use crate::scratch::{BAND, DATA, Scratch, TRIGGER, one_image};

#[test]
fn what_is_left_out_takes_its_default() {
    let analysis = Scratch::new().load(&one_image(DATA)).unwrap();
    let image = &analysis.images[0];
    assert_eq!((analysis.seed, analysis.target_error, analysis.priors), (1, 0.1, Priors::default()));
    assert_eq!((image.name.as_str(), image.band.duration(), image.band.bins()), ("image1", 4.0, 80..257));
    assert_eq!(image.detectors[0].start.seconds(), TRIGGER - 2.0);

    let analysis =
        Scratch::new().load(&format!("seed = 7\ntarget_error = 0.3\n{}", one_image(DATA))).unwrap();
    assert_eq!((analysis.seed, analysis.target_error), (7, 0.3));
}

#[test]
fn each_file_is_listed_once_with_its_checksum() {
    let scratch = Scratch::with("ra = 1\n");
    let twice = format!("prior_file = 'input'\n{}[[image]]\ntrigger_time = 1e9\n{DATA}", one_image(DATA));
    let inputs = scratch.load(&twice).unwrap().inputs;
    let names: Vec<_> = inputs.iter().map(|input| input.path.file_name().unwrap()).collect();
    assert_eq!(names, ["analysis.toml", "input", "strain.dat", "psd.dat"]);
    assert_eq!(inputs[1].sha256, "b622bc1af7622700ce28c75bc44aa0b1bcc68cb3f5d23a68daa6b0dc54698f84");
}

/// GPS times from gwpy's `to_gps`.
#[test]
fn a_trigger_may_be_a_date() {
    for (written, gps) in [
        ("2015-09-14T09:50:45.413Z", TRIGGER),
        ("2015-09-14 09:50:45.413", TRIGGER),
        ("'2015-09-14 09:50:45.413 UTC'", TRIGGER),
        ("2015-09-14T04:50:45.413-05:00", TRIGGER),
        ("'1126259462.413'", TRIGGER),
        ("1_126_259_462", 1126259462.0),
        ("2016-12-31T23:59:60.5Z", 1167264017.5),
        ("2017-01-01T00:00:00Z", 1167264018.0),
        ("2020-02-29T12:00:00Z", 1267012818.0),
    ] {
        let analysis =
            Scratch::new().load(&format!("{BAND}[[image]]\ntrigger_time = {written}\n{DATA}")).unwrap();
        assert_eq!(analysis.images[0].trigger_time.seconds(), gps, "{written}");
    }
}

#[test]
fn detectors_can_be_defined_and_written_in_any_case() {
    let file =
        one_image(&[DATA.replace("H1", "x2"), DATA.replace("H1", "X1"), DATA.replace("H1", "l1")].concat())
            + "[detector.x1]\nlatitude = 10\nlongitude = 20\nxarm_azimuth = 0\nyarm_azimuth = 60\n"
            + "[detector.X2]\nvertex = [6.4e6, 0, 0]\nx_arm = [0, 1, 0]\ny_arm = [0, 0, 1]\n";
    let analysis = Scratch::new().load(&file).unwrap();
    let found: Vec<_> =
        analysis.images[0].detectors.iter().map(|data| (data.name.as_str(), data.detector)).collect();
    let site = Site { latitude: 10.0, longitude: 20.0, yarm_azimuth: 60.0, ..Site::default() };
    let placed = Detector::new([6.4e6, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]).unwrap();
    assert_eq!(
        found,
        [("L1", Detector::named("L1").unwrap()), ("X1", site.detector().unwrap()), ("X2", placed)]
    );
}

#[test]
fn mistakes_are_named_with_their_place() {
    let good = one_image(DATA);
    let add = |keys: &str| format!("{good}{keys}\n");
    for (file, words) in [
        (format!("sead = 1\n{good}"), &["analysis.toml: line 1: sead", "did you mean seed"][..]),
        (format!("seed = -1\n{good}"), &["line 1: seed", "whole number"]),
        (format!("target_error = 0\n{good}"), &["target_error", "positive"]),
        (format!("format_version = 2\nnovelty = 1\n{good}"), &["format_version", "newer"]),
        (BAND.into(), &["no [[image]]"]),
        (good.replace("[[image]]", "[image]"), &["line 4", "two brackets"]),
        (good.replace("trigger_time", "triger_time"), &["line 5", "did you mean trigger_time"]),
        (good.replace("1126259462.413", "2015-09-14"), &["line 5", "UTC date and time"]),
        (good.replace("1126259462.413", "nan"), &["line 5", "GPS seconds"]),
        (good.replace("H1", "H7"), &["line 6", "unknown detector H7", "H1, L1, V1, K1"]),
        (good.replace("psd.H1", "psd.L1"), &["line 7", "no strain for L1"]),
        (good.replace("psd.H1", "#"), &["needs its noise curve"]),
        (good.replace("@psd.dat", "absent.dat"), &["absent.dat: cannot be opened"]),
        (good.replace("'@psd.dat'", "\"C:\\data\""), &["line 7", "single quotes"]),
        (good.replace("= 64", "= 10"), &["line 1: waveform", "maximum_frequency"]),
        (good.replace("[waveform]", "[waveform]\napproximant = 'SEOB'"), &["line 2", "IMRPhenomPv2"]),
        (good.replace("[waveform]", "[waveform]\nmode_array = [[2, 2]]"), &["line 1", "IMRPhenomXPHM"]),
        (good.replace("[waveform]", "[waveform]\nmode_array = [[5, 5]]"), &["line 2", "[4, 4]"]),
        (good.replace("[waveform]", "[waveform]\nmode_array = [[2, 1.5]]"), &["line 2", "whole numbers"]),
        (one_image(""), &["needs strain"]),
        (add("colour = 1"), &["line 9: image.colour", "unknown key"]),
        (add("duration = '4'"), &["line 9", "must be a number"]),
        (add("asd.h1 = 'x'"), &["H1 has a psd or an asd already"]),
        (add("strain.h1 = 'x'"), &["H1 has strain already"]),
        (add("tukey_roll_off = 3"), &["half the duration"]),
        (add("post_trigger_duration = 0.1"), &["arrival times"]),
        (add("post_trigger_duration = 5"), &["must hold the trigger"]),
        (add(&format!("[[image]]\nname = 'image1'\ntrigger_time = 1\n{DATA}")), &["line 9", "used twice"]),
        (add("[detector.X1]\nlatitude = 1"), &["detector.X1", "longitude is missing"]),
        (add("[detector.X1]\nvertex = [6400, 0, 0]\nx_arm = [0, 1, 0]\ny_arm = [0, 0, 1]"), &["metres"]),
        (format!("a = {}", "[".repeat(10_000)), &["line 1", "recurs"]),
        (" ".repeat(9 << 20), &["limit of 8 MiB"]),
    ] {
        Scratch::new().refuses(&file, words);
    }
}
