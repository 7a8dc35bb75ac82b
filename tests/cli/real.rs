//! The command on released files of real events.

use std::fs;
use std::path::Path;
use std::process::Command;

use lensfold::Analysis;
use tempfile::tempdir;

use crate::outputs::{causes, json, number, rows, succeed};
use crate::reference::reference;

/// The 90% intervals of the chirp masses in 4-OGC (Nitz et al. 2023, arXiv:2112.06878).
const PUBLISHED: [(&str, [f64; 2]); 7] = [
    ("GW170104", [23.6, 27.0]),
    ("GW170814", [25.9, 28.2]),
    ("GW190421_213856", [38.9, 52.3]),
    ("GW190424_180648", [37.0, 47.7]),
    ("GW190513_205428", [26.6, 33.4]),
    ("GW190620_030421", [41.2, 64.6]),
    ("GW191204_171526", [9.66, 9.75]),
];

#[test]
#[ignore = "needs ../shared/reference"]
fn the_tutorials_commands_find_the_published_candidate() {
    let (folder, program) = (tempdir().unwrap(), Path::new(env!("CARGO_BIN_EXE_lensfold")));
    let folder = folder.path();
    crate::outputs::copy(&reference("real/cogwheel"), &folder.join("events"));
    let tutorial =
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/tutorial.md")).unwrap();
    let commands: String =
        tutorial.split("```sh\n").skip(1).filter_map(|block| block.split("```").next()).collect();
    let path = format!("{}:{}", program.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let finished =
        Command::new("sh").args(["-ec", &commands]).env("PATH", path).current_dir(folder).output().unwrap();
    assert!(finished.status.success(), "{}", String::from_utf8_lossy(&finished.stderr));

    let pair = json(folder.join("pair/result.json"));
    assert!(
        (number(&pair, "/log_coherence_ratio") - 13.6).abs() < 0.6 && causes(&pair).is_empty(),
        "{pair:#}"
    );
    let best = &rows(folder.join("scan/pairs.csv"))[0];
    assert_eq!([&best["image_1"], &best["image_2"], &best["reliable"]], ["GW170104", "GW170814", "true"]);
    let events = &json(folder.join("scan/scan.json"))["events"];
    for (place, (name, [low, high])) in PUBLISHED.into_iter().enumerate() {
        let event = &events[place];
        assert!(
            event["name"] == name
                && event["reliable"] == true
                && (low..high).contains(&number(event, "/chirp_mass/median")),
            "{event:#}"
        );
    }
}

#[test]
#[ignore = "needs ../shared/reference"]
fn gwoscs_strain_alone_gives_its_triggers_and_its_frames_the_same_data() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    fs::create_dir(folder.join("data")).unwrap();
    for file in fs::read_dir(reference("gwosc")).unwrap().map(|entry| entry.unwrap().path()) {
        if file.extension().unwrap() == "hdf5" {
            fs::copy(&file, folder.join("data").join(file.file_name().unwrap())).unwrap();
        }
    }
    succeed(folder, "init --from data");
    succeed(folder, &format!("init --from {} frames.toml", reference("real/frames").display()));
    let [hdf5, frames] =
        ["analysis.toml", "frames.toml"].map(|name| Analysis::from_file(folder.join(name)).unwrap());
    for (image, (name, time)) in
        hdf5.images.iter().zip([("GW150914", 1126259462.41), ("GW170104", 1167559936.6)])
    {
        assert!(
            image.name == name && (image.trigger_time.seconds() - time).abs() < 0.05,
            "{:?}",
            image.trigger_time
        );
    }
    for (a, b) in hdf5.images[0].detectors.iter().zip(&frames.images[0].detectors) {
        assert!(a.start == b.start && a.strain == b.strain && a.psd == b.psd);
    }
    assert!(hdf5.images.len() == 2 && frames.images[0].detectors.len() == 2 && frames.warnings.is_empty());
    assert_eq!(lensfold::check(&hdf5).unwrap(), []);
}

#[test]
#[ignore = "needs ../shared/reference"]
fn pycbcs_posteriors_have_their_masses_in_the_detectors_frame() {
    let folder = tempdir().unwrap();
    succeed(folder.path(), &format!("init --from {}", reference("real/pycbc").display()));
    succeed(folder.path(), "run analysis.toml --out out");
    let result = json(folder.path().join("out/result.json"));
    for (image, published) in [(0, 25.2), (1, 27.2)] {
        assert!(
            (number(&result, &format!("/images/{image}/parameters/chirp_mass/median")) - published).abs()
                < 0.1,
            "{result:#}"
        );
    }
    assert!(result["overlap_only"] == true && number(&result, "/log_coherence_ratio") > 5.0);
}

#[test]
#[ignore = "needs ../shared/reference"]
fn bilby_pipes_examples_convert() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    crate::outputs::copy(&reference("real/bilby_pipe"), folder);
    assert!(
        succeed(folder, "init --from GW170814.ini late.toml").contains("no file of strain for H1, L1, V1")
    );
    assert!(
        fs::read_to_string(folder.join("late.toml")).unwrap().contains("prior_file = \"GW170814.prior\"")
    );
    crate::outputs::copy(&reference("real/frames"), folder);
    succeed(folder, "init --from GW150914.ini");
    let said = succeed(folder, "check analysis.toml");
    assert!(
        ["GPS 1126259462.4", "uniform, 25 to 40", "confined to 10 to 80"]
            .iter()
            .all(|words| said.contains(words)),
        "{said}"
    );
}

#[test]
#[ignore = "needs ../shared/reference"]
fn the_reference_events_raise_no_alarm() {
    for name in
        ["paper/quad", "paper/pair_from_posteriors", "paper/subthreshold", "paper/unrelated", "gwosc/pair"]
    {
        assert_eq!(
            lensfold::check(&Analysis::from_file(reference(&format!("{name}.toml"))).unwrap()).unwrap(),
            [],
            "{name}"
        );
    }
}
