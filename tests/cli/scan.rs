//! `scan`, the population that `inject` draws, and `run` without strain.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use tempfile::{TempDir, tempdir, tempdir_in};

use crate::lensfold;
use crate::outputs::{Row, copy, json, number, refuse, rows, succeed, value};
use crate::run::QUICK;

/// Five heavy events without spins, of which three are images of one merger.
const CATALOGUE: &str = "inject --out . --population 5 --triples 1 --seed 2 --approximant IMRPhenomD --snr-threshold 12 \
    --prior chirp_mass=25:100 --prior a_1=0:0 --prior a_2=0:0 --prior tilt_1=0:0 --prior tilt_2=0:0 \
    --maximum-frequency 300";
pub const LIGHT: &str =
    "--target-error 0.3 --samples 1500 --converge 1 --joint 0 --sets 0 --turns 10 --background 10";

/// A copy of the catalogue, with its light scan in `out`.
pub fn scanned() -> TempDir {
    static ORIGINAL: LazyLock<TempDir> = LazyLock::new(|| {
        let folder = tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        succeed(folder.path(), CATALOGUE);
        succeed(folder.path(), &format!("scan analysis.toml --out out {LIGHT}"));
        folder
    });
    let folder = tempdir().unwrap();
    copy(ORIGINAL.path(), folder.path());
    folder
}

/// Runs a light scan, and returns its status and what it said of its work.
pub fn scan(folder: &Path, line: &str) -> (i32, String) {
    let finished = lensfold(folder, &format!("scan {line} {LIGHT}").split(' ').collect::<Vec<_>>());
    (finished.status.unwrap(), finished.stderr + &finished.stdout)
}

pub fn assert_says((status, said): (i32, String), expected: i32, phrases: &[&str]) {
    assert!(status == expected && phrases.iter().all(|phrase| said.contains(phrase)), "{status}: {said}");
}

pub fn table(folder: &Path, out: &str) -> String {
    fs::read_to_string(folder.join(out).join("pairs.csv")).unwrap()
}

/// The analysis file's settings, and each of its `[[image]]` tables.
pub fn parts(folder: &Path) -> (String, Vec<String>) {
    let text = fs::read_to_string(folder.join("analysis.toml")).unwrap();
    let mut parts = text.split("[[image]]");
    (parts.next().unwrap().into(), parts.map(|image| format!("[[image]]{image}")).collect())
}

/// The places of the three images.
fn triple(folder: &Path) -> Vec<usize> {
    let truth = json(folder.join("truth.json"));
    let images = truth["images"].as_array().unwrap();
    assert!(images.iter().all(|image| number(image, "/optimal_snr") >= 12.0));
    let first = images.iter().find_map(|image| image.get("image_of")).unwrap();
    (0..images.len())
        .filter(|&place| images[place]["name"] == *first || images[place]["image_of"] == *first)
        .collect()
}

fn assert_first_pass_is_converged(pair: &Row) {
    let gap = value(pair, "log_first_pass") - value(pair, "log_converged");
    assert!(gap.abs() < 4.0 * value(pair, "log_first_pass_err").hypot(0.1), "{pair:?}");
}

#[test]
fn the_tiers_find_the_lens_and_agree_with_each_other_and_with_run() {
    let folder = scanned();
    let (folder, lensed) = (folder.path(), triple(folder.path()));
    succeed(
        folder,
        "scan analysis.toml --out out --target-error 0.3 --samples 1500 --converge 3 --joint 1 --turns 50",
    );
    assert!(
        table(folder, "out").starts_with("image_1,image_2,log_coherence_ratio,log_coherence_ratio_err,tier,")
    );
    let (pairs, names) =
        (rows(folder.join("out/pairs.csv")), lensed.iter().map(|place| format!("event{}", place + 1)));
    let names: Vec<_> = names.collect();
    assert!(pairs.len() == 10 && pairs.is_sorted_by_key(|pair| -value(pair, "log_coherence_ratio")));
    assert!(pairs.is_sorted_by_key(|pair| value(pair, "false_alarm_probability")));
    assert!(pairs.iter().all(|pair| pair["image_1"] < pair["image_2"]));
    let is_cut = |pair: &Row| value(pair, "log_overlap") < -20.0;
    assert!(pairs.iter().any(is_cut) && pairs.iter().all(|pair| is_cut(pair) == (pair["tier"] == "1")));
    let checked = Vec::from_iter(pairs.iter().filter(|pair| pair["tier"] == "3"));
    assert!(
        matches!(checked[..], [only] if only["log_coherence_ratio"] == only["log_converged"]),
        "{checked:?}"
    );
    let gap = value(checked[0], "log_joint") - value(checked[0], "log_converged");
    assert!(gap != 0.0 && gap.abs() < 4.0 * value(checked[0], "log_joint_err"), "{checked:?}");
    for pair in &pairs[..3] {
        assert!(
            names.contains(&pair["image_1"])
                && names.contains(&pair["image_2"])
                && pair["warning"].is_empty(),
            "{pair:?}"
        );
        assert!(
            value(pair, "false_alarm_probability") < 0.01
                && (value(pair, "log_overlap") - value(pair, "log_converged")).abs() < 4.0
        );
        let alone = value(pair, "false_alarm_probability");
        assert!(
            (value(pair, "catalogue_false_alarm_probability") - (1.0 - (1.0 - alone).powi(10))).abs() < 1e-4
        );
        assert_first_pass_is_converged(pair);
    }

    let ((settings, images), set) = (parts(folder), &rows(folder.join("out/sets.csv"))[0]);
    assert_eq!([&set["image_1"], &set["image_2"], &set["image_3"]], [&names[0], &names[1], &names[2]]);
    fs::write(
        folder.join("triple.toml"),
        settings + &lensed.iter().map(|&place| &*images[place]).collect::<String>(),
    )
    .unwrap();
    succeed(folder, "run triple.toml --out run --target-error 0.3");
    let run = json(folder.join("run/result.json"));
    let error = value(set, "log_coherence_ratio_err").hypot(number(&run, "/log_coherence_ratio_err"));
    assert!(
        (value(set, "log_coherence_ratio") - number(&run, "/log_coherence_ratio")).abs() < 4.0 * error,
        "{set:?}"
    );
    refuse(folder, "scan analysis.toml --out run", "not a scan's");
}

#[test]
fn a_sample_of_the_background_stands_for_all_of_it() {
    let folder = tempdir().unwrap();
    // One detector leaves the sky so open that most turns pass tier 1. With this seed no pair is near standing out,
    // which would take it out of one background and not the other.
    succeed(
        folder.path(),
        &format!(
            "{} --detectors H1",
            CATALOGUE.replace("--population 5", "--population 3").replace("--seed 2", "--seed 1")
        ),
    );
    let [(all, whole), (some, sampled)] = [10_000, 30].map(|size| {
        let flags = format!("--samples 1500 --converge 0 --turns 100 --background {size}");
        succeed(folder.path(), &format!("scan analysis.toml --out out --target-error 0.3 {flags}"));
        let count = number(&json(folder.path().join("out/scan.json")), "/background/sampled");
        (count, rows(folder.path().join("out/background.csv")))
    });
    let middle = &whole[whole.len() / 2];
    let reached = |row: &&Row| value(row, "log_coherence_ratio") >= value(middle, "log_coherence_ratio");
    let estimate = sampled.iter().rfind(reached).unwrap();
    let ratio = value(estimate, "false_alarm_probability") / value(middle, "false_alarm_probability");
    assert!(
        all > 2.0 * some && whole.len() > 60 && ratio.ln().abs() < 0.4,
        "{ratio}, {all}, {}",
        whole.len()
    );
    let error = value(estimate, "false_alarm_probability_err") / value(estimate, "false_alarm_probability");
    assert!(
        error > 0.02 && ratio.ln().abs() < 4.0 * error && middle["false_alarm_probability_err"] == "0",
        "{error}"
    );
}

#[test]
fn included_files_triggers_copies_and_strange_names() {
    let folder = scanned();
    let (folder, (settings, images)) = (folder.path(), parts(folder.path()));
    let strange = "=<b>,\"/../../x";
    let write = |name: &str, text: String| fs::write(folder.join(name), text).unwrap();
    write("part_a.toml", format!("{settings}{}{}", images[0], images[1]));
    write(
        "part_b.toml",
        format!("{settings}{}{}", images[1], images[2].replacen("\"event3\"", &format!("'{strange}'"), 1)),
    );
    write("part_trigger.toml", images[3].clone());
    write("part_z.toml", "[[image]".into());
    write(
        "all.toml",
        "seed = 2\ninclude = 'part_*.toml'\n[[subthreshold]]\ninclude = '*_trigger.toml'\nagainst = ['event1']".into(),
    );
    assert_says(scan(folder, "all.toml --out out"), 1, &["Events: 5, of which 1", "part_z.toml: line 1"]);

    let pairs = rows(folder.join("out/pairs.csv"));
    let with = |name: &str| pairs.iter().filter(|pair| pair["image_2"] == name).collect::<Vec<_>>();
    assert!(pairs.len() == 7 && with(&format!("'{strange}")).len() == 3);
    assert!(matches!(with("event4")[..], [only] if only["image_1"] == "event1" && only["tier"] == "2"));
    let twice = with("part_b:event2").into_iter().find(|pair| pair["image_1"] == "part_a:event2").unwrap();
    assert!(
        twice["warning"] == "same data"
            && twice["tier"] == "1"
            && twice["false_alarm_probability"].is_empty()
    );
    let report = fs::read_to_string(folder.join("out/report.html")).unwrap();
    assert!(report.contains("=&lt;b&gt;") && !report.contains("<b>") && !report.contains("NaN"));
    assert_eq!(fs::read_dir(folder.join("out/posteriors")).unwrap().count(), 6);

    write("part_z.toml", format!("[prior]\nchirp_mass = [20, 90]\n{}", images[4]));
    refuse(folder, "scan all.toml --out out", "differ in [prior]");
    write("all.toml", "include = 'nothing/*.toml'".into());
    refuse(folder, "scan all.toml --out out", "line 1: include: no file matches");
    refuse(folder, "scan analysis.toml --out out --also out/pairs.csv", "row ");
    refuse(folder, "scan analysis.toml --out out --shard 4/3", "I from 1 to N");
    refuse(folder, "inject --out few --population 3 --pairs 2", "more than the 3 events");
}

#[test]
fn posteriors_without_strain_give_their_overlap_and_say_so() {
    let folder = scanned();
    let (folder, lensed, (settings, _)) = (folder.path(), triple(folder.path()), parts(folder.path()));
    let events = &json(folder.join("out/scan.json"))["events"];
    let image = |&place: &usize| {
        let (time, file) = (&events[place]["trigger_time"], events[place]["posterior"].as_str().unwrap());
        format!("[[image]]\ntrigger_time = {time}\nposterior = 'out/{file}'\n")
    };
    let overlap = |count: usize| {
        fs::write(
            folder.join("bare.toml"),
            settings.clone() + &lensed[..count].iter().map(image).collect::<String>(),
        )
        .unwrap();
        assert!(
            succeed(folder, "run bare.toml --out bare --force")
                .contains("Posterior overlap, on the scale of ln C")
        );
        assert_eq!(json(folder.join("bare/result.json"))["overlap_only"], true);
        number(&json(folder.join("bare/result.json")), "/log_coherence_ratio")
    };
    let names = [0, 1].map(|image| format!("event{}", lensed[image] + 1));
    let pairs = rows(folder.join("out/pairs.csv"));
    let pair = pairs.iter().find(|pair| [&pair["image_1"], &pair["image_2"]] == names.each_ref()).unwrap();
    let (two, three) = (overlap(2), overlap(3));
    assert!((two - value(pair, "log_overlap")).abs() < 0.3 && three > two + 3.0, "{two}, {three}: {pair:?}");

    assert_says(scan(folder, "bare.toml --out bare-scan"), 0, &["have no strain"]);
    assert!(
        rows(folder.join("bare-scan/pairs.csv"))
            .iter()
            .all(|pair| pair["tier"] == "1" && pair["warning"] == "no strain")
    );
}

#[test]
fn only_the_best_arrivals_get_a_first_pass_and_only_their_sound_posteriors_a_run() {
    let folder = scanned();
    let (folder, lensed, (settings, images)) = (folder.path(), triple(folder.path()), parts(folder.path()));
    let events = &json(folder.join("out/scan.json"))["events"];
    let with_posterior = |place: usize, of: usize| {
        // Without its times, a posterior can be given to another event.
        let table =
            fs::read_to_string(folder.join("out").join(events[of]["posterior"].as_str().unwrap())).unwrap();
        let table = if place == of { table } else { table.replacen("geocent_time", "unused", 1) };
        fs::write(folder.join(format!("{place}.csv")), table).unwrap();
        images[place].replacen('\n', &format!("\nposterior = '{place}.csv'\n"), 1)
    };
    let flags = "--out lazy --target-error 0.3 --samples 1500 --converge 0 --sets 0 --turns 0 --first-pass 1";
    let analysed = |unsound: usize| {
        let all = (0..5).map(|place| with_posterior(place, if place == unsound { lensed[0] } else { place }));
        fs::write(folder.join("imported.toml"), settings.clone() + &all.collect::<String>()).unwrap();
        succeed(folder, &format!("scan imported.toml {flags}"));
        let events = json(folder.join("lazy/scan.json"))["events"].clone();
        Vec::from_iter((0..5).filter(|&place| events[place]["log_bayes_factor"].is_number()))
    };
    let rerun = analysed(5);
    assert!(rerun.len() == 2 && rerun.iter().all(|place| lensed.contains(place)), "{rerun:?}");
    let (pairs, before) = (rows(folder.join("lazy/pairs.csv")), rows(folder.join("out/pairs.csv")));
    assert_eq!(pairs.iter().filter(|pair| pair["method"] == "first pass").count(), 1);
    for pair in &pairs[..3] {
        let same = |other: &&Row| ["image_1", "image_2"].iter().all(|&key| other[key] == pair[key]);
        let gap =
            value(pair, "log_arrivals") - value(before.iter().find(same).unwrap(), "log_coherence_ratio");
        assert!(gap.abs() < 4.0 && pair["tier"] == "2", "{gap}: {pair:?}");
        assert_eq!(pair["reliable"].is_empty(), pair["method"] == "arrivals");
    }
    let unrelated = (0..5).find(|place| !lensed.contains(place)).unwrap();
    assert!(analysed(unrelated).contains(&unrelated));
}

/// Two unrelated events of a simulated catalogue. The louder has no sample where their joint posterior lies.
#[test]
fn a_pair_that_the_first_pass_misjudges_is_converged() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    succeed(folder, "inject --out . --population 100 --pairs 15");
    let (settings, images) = parts(folder);
    fs::write(folder.join("two.toml"), settings + &images[33] + &images[47]).unwrap();
    let [without, with] = [0, 1].map(|count| {
        succeed(folder, &format!("scan two.toml --out out --converge {count} --joint 0 --turns 0"));
        rows(folder.join("out/pairs.csv")).remove(0)
    });
    assert!(value(&without, "log_first_pass") < -5.0 && without["reliable"] == "false", "{without:?}");
    assert!(value(&with, "log_converged") > 2.5 && with["reliable"] == "true", "{with:?}");
}

/// The later image is the louder, so the first pass runs backwards, and the first is a saddle, so its evidence
/// as an image is not its evidence unlensed.
#[test]
fn higher_modes_and_a_louder_later_image_give_the_ratio_of_run() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let source =
        "--source mass_ratio=0.25,theta_jn=1.2 --image 0.5,50400,0.5 --snr 25 --maximum-frequency 300";
    succeed(
        folder,
        &format!("inject --out . --approximant IMRPhenomXPHM {source} {QUICK} --prior mass_ratio=0.25:0.25"),
    );
    assert_says(scan(folder, "analysis.toml --out out"), 0, &["cannot be turned"]);
    succeed(folder, "run analysis.toml --out run --target-error 0.3");
    let (pair, run) = (&rows(folder.join("out/pairs.csv"))[0], json(folder.join("run/result.json")));
    let error = value(pair, "log_coherence_ratio_err").hypot(number(&run, "/log_coherence_ratio_err"));
    assert!(
        (value(pair, "log_converged") - number(&run, "/log_coherence_ratio")).abs() < 4.0 * error,
        "{pair:?}"
    );
    assert!(number(&run, "/images/0/type_ii_alone/log_bayes_factor") > 1.0, "{}", run["images"][0]);
    assert_first_pass_is_converged(pair);
}
