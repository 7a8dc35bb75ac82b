//! Each event's and each detector's band, and notches.

use lensfold::{Analysis, Image};

use crate::scratch::{DATA, Scratch, TRIGGER, one_image, text_of};

/// The lowest and the highest frequency that each detector uses, and how many.
fn used(image: &Image) -> Vec<(f64, f64, usize)> {
    let each = image.detectors.iter().map(|data| {
        let bins = image.band.frequencies().zip(&data.psd).filter(|(_, psd)| psd.is_finite());
        let frequencies: Vec<_> = bins.map(|(frequency, _)| frequency).collect();
        (frequencies[0], frequencies[frequencies.len() - 1], frequencies.len())
    });
    each.collect()
}

fn two_detectors(keys: &str) -> String {
    one_image(&format!("{DATA}{}{keys}", DATA.replace("H1", "L1")))
}

#[test]
fn keys_set_the_band_and_the_notches_of_an_event_or_a_detector() {
    for (keys, expected) in [
        ("minimum_frequency = 25", [(25.0, 64.0, 157); 2]),
        ("minimum_frequency.l1 = 30\nmaximum_frequency = 50", [(20.0, 50.0, 121), (30.0, 50.0, 81)]),
        ("maximum_frequency = { H1 = 40, L1 = 60 }", [(20.0, 40.0, 81), (20.0, 60.0, 161)]),
        ("notches = [[59.5, 60.5], [10, 21]]", [(21.25, 64.0, 167); 2]),
        ("notches.L1 = [[59.5, 60.5]]", [(20.0, 64.0, 177), (20.0, 64.0, 172)]),
    ] {
        assert_eq!(used(&Scratch::new().load(&two_detectors(keys)).unwrap().images[0]), expected, "{keys}");
    }
    // An image's band may be wider than the shared one, and its files need only cover its own.
    let wider = one_image(&format!("{DATA}maximum_frequency = 64")).replacen("= 64", "= 40", 1);
    assert_eq!(used(&Scratch::new().load(&wider).unwrap().images[0]), [(20.0, 64.0, 177)]);
    let narrower = format!("[[image]]\ntrigger_time = {TRIGGER}\n{DATA}maximum_frequency = 64");
    assert_eq!(used(&Scratch::new().load(&narrower).unwrap().images[0]), [(20.0, 64.0, 177)]);
}

#[test]
fn bad_bands_are_refused() {
    for (keys, words) in [
        ("minimum_frequency.V1 = 30", &["line 10", "no strain for V1"][..]),
        ("minimum_frequency = 1", &["between 2 and 8192"]),
        ("minimum_frequency.L1 = 70", &["L1's band", "maximum_frequency"]),
        ("notches = [59.5, 60.5]", &["line 10", "[[59.5, 60.5]]"]),
        ("notches.H1 = [[60.5, 59.5]]", &["[low, high]"]),
        ("notches.H1 = [[0, 100]]", &["nothing of H1's band"]),
    ] {
        Scratch::new().refuses(&two_detectors(keys), words);
    }
}

#[test]
fn each_event_follows_the_bands_of_its_own_posterior() {
    let with = |settings: &str| {
        Scratch::with(text_of("bilby.json").replacen(
            "\"meta_data\": {",
            &format!("\"meta_data\": {{ \"command_line_args\": {{ {settings} }},"),
            1,
        ))
    };
    let file = two_detectors(&format!("posterior = 'input'\n[[image]]\ntrigger_time = 1e9\n{DATA}"));
    let bands = |analysis: Analysis| analysis.images.iter().map(used).collect::<Vec<_>>().concat();
    for settings in [
        r#""minimum_frequency": "{H1: 20, L1: 30, V1: 40}", "maximum_frequency": "{ H1:60,L1:1024 }""#,
        r#""minimum-frequency": "{'H1': 20, 'L1': 30., 'waveform': 10}", "maximum_frequency": {"H1": 60}"#,
    ] {
        let left_out = file.replace("minimum_frequency = 20\n", "");
        let analysis = with(settings).load(&left_out).unwrap();
        assert_eq!(analysis.warnings, [""; 0]);
        assert_eq!(bands(analysis), [(22.0, 60.0, 153), (30.0, 64.0, 137), (20.0, 64.0, 177)]);
        // A band that the user states yields only to a detector that is narrower than the rest.
        assert_eq!(bands(with(settings).load(&file).unwrap())[..2], [(20.0, 60.0, 161), (30.0, 64.0, 137)]);
    }
    with(r#""minimum_frequency": "low""#).warns(&file, "minimum_frequency is not understood");

    let pycbc = two_detectors("posterior = '@pycbc.hdf'").replace("minimum_frequency = 20\n", "");
    assert_eq!(bands(Scratch::new().load(&pycbc).unwrap()), [(24.0, 64.0, 161), (22.0, 64.0, 169)]);
}
