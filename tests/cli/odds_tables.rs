//! The odds under a user's own lenses and sources.

use std::f64::consts::PI;
use std::fs;
use std::path::Path;

use rand_core::SeedableRng;
use rand_distr::{Beta, Distribution, Gamma, StandardUniform};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::odds::{YEAR, gap, has_cause, odds, physical_pair, quick, write};
use crate::outputs::{columns, number, refuse, rows, succeed, value, warns};

const HEADER: &str = "source_redshift,weight,magnification_1,morse_1,magnification_2,morse_2,delay_2";

/// The built-in spheres, from their equations: each one's redshift, weight, two magnifications and delay.
fn spheres(count: usize) -> Vec<[f64; 5]> {
    let (rng, strengths, places) = (
        &mut Xoshiro256PlusPlus::seed_from_u64(7),
        Gamma::new(6.32 / 2.67, 1.0).unwrap(),
        Beta::new(3.0, 3.0).unwrap(),
    );
    let draw = |place: usize| {
        let redshift = 5.0 * (place as f64 + 0.5) / count as f64;
        let step = |node: u32| {
            (0.3075 * (1.0 + redshift * (f64::from(node) + 0.5) / 64.0).powi(3) + 0.6925).powf(-0.5)
        };
        let comoving = (0..64).map(step).sum::<f64>() * redshift / 64.0;
        let [u, x, area]: [f64; 3] = [strengths.sample(rng), places.sample(rng), StandardUniform.sample(rng)];
        let (speed, y) = (161.0 * u.powf(1.0 / 2.67) / 299_792.458, area.sqrt());
        let delay = 32.0 * PI * PI * speed.powi(4) * comoving * 4425.6 * 1.029_271e14 * x * (1.0 - x) * y;
        [redshift, 3.293e-4 * comoving.powi(3) * 5.0 / count as f64, 1.0 / y + 1.0, 1.0 / y - 1.0, delay]
    };
    (0..count).map(draw).collect()
}

/// Writes them with the Morse indices of their two images, and their delays `stretched`.
fn write_spheres(folder: &Path, count: usize, [first, second]: [f64; 2], stretched: f64) {
    let row = |[z, weight, a, b, delay]: [f64; 5]| {
        format!("{z},{weight},{a},{first},{b},{second},{}\n", stretched * delay)
    };
    fs::write(
        folder.join("lenses.csv"),
        format!("{HEADER}\n") + &String::from_iter(spheres(count).into_iter().map(row)),
    )
    .unwrap();
}

fn listed(folder: &Path, file: &str) -> Value {
    odds(folder, &format!("{YEAR}\nlens_catalogue = '{file}'"))
}

#[test]
fn a_catalogue_of_spheres_gives_the_spheres_odds_with_an_error_that_grows_as_it_shrinks() {
    let folder = quick("--image 2,400000,1.5");
    let (folder, mut errors) = (folder.path(), Vec::new());
    let plain = odds(folder, YEAR);
    for count in [200_000, 2000] {
        write_spheres(folder, count, [0.0, 0.5], 1.0);
        let own = listed(folder, "lenses.csv");
        let of_counts =
            number(&own, "/odds/log_prior_odds_err").hypot(number(&plain, "/odds/log_prior_odds_err"));
        let error = number(&own, "/log_odds_err").hypot(number(&plain, "/log_odds_err"));
        assert!(
            gap(&own, &plain, "/log_odds").abs() < 3.0 * error && own["odds"]["is_bound"] == false,
            "{own:#}"
        );
        assert!(
            gap(&own, &plain, "/log_prior_odds").abs() < 3.5 * of_counts && own["reliable"] == true,
            "{own:#}"
        );
        assert_eq!(has_cause(&own, "few_lenses"), count == 2000, "{own:#}");
        errors.push(number(&own, "/odds/lens_catalogue_err"));
    }
    assert!(errors[0] < 0.1 && errors[1] > 2.0 * errors[0], "{errors:?}");
    assert!(
        succeed(folder, "check odds.toml")
            .contains("2000 sources with 4000 images, of which 2000 are saddles")
    );
    let lens = columns(folder.join("out/lens_posterior.csv"));
    assert!(lens.contains_key("magnification_2") && !lens.contains_key("velocity_dispersion"));

    let all = spheres(100_000);
    let padded =
        |of: fn(&[f64; 5]) -> [f64; 2]| Vec::from_iter(all.iter().map(of).map(|[a, b]| json!([a, b, "NaN"])));
    let saved = json!({
        "zs": Vec::from_iter(all.iter().map(|it| it[0])),
        "magnifications": padded(|it| [it[2], -it[3]]),
        "time_delays": padded(|it| [0.0, it[4]]),
        "image_type": padded(|_| [1.0, 2.0]),
    });
    fs::write(folder.join("lensed_param.json"), saved.to_string().replace("\"NaN\"", "NaN")).unwrap();
    let of_ler = listed(folder, "lensed_param.json");
    assert!(
        gap(&of_ler, &plain, "/log_odds").abs() < 0.3 && warns(&of_ler, "no optical depth"),
        "{of_ler:#}"
    );
}

#[test]
fn images_outside_a_catalogue_get_a_bound_above_the_truth_and_it_may_have_maxima() {
    let folder = physical_pair();
    let (folder, plain) = (folder.path(), odds(folder.path(), YEAR));
    // Too few rows; delays that are all far too long; and the wrong Morse phases.
    for (count, types, stretched) in
        [(150, [0.0, 0.5], 1.0), (50_000, [0.0, 0.5], 1e5), (50_000, [0.0, 0.0], 1.0)]
    {
        write_spheres(folder, count, types, stretched);
        let own = listed(folder, "lenses.csv");
        assert!(own["odds"]["is_bound"] == true && has_cause(&own, "outside_catalogue"), "{own:#}");
        assert_eq!(gap(&own, &plain, "/log_odds") > 0.0, count == 150, "{own:#}\n{plain:#}");
        assert!(!folder.join("out/lens_posterior.csv").exists() && warns(&own, "upper bound"));
    }
    // Rows that fit, but with a third image that could not have been missed.
    let row = |[z, weight, a, b, delay]: [f64; 5]| {
        format!("{z},{weight},{a},0,{b},0.5,{delay},{},1,{}\n", 1e4 * a, delay + 600.0)
    };
    let table = String::from_iter(spheres(50_000).into_iter().map(row));
    fs::write(folder.join("lenses.csv"), format!("{HEADER},magnification_3,morse_3,delay_3\n{table}"))
        .unwrap();
    let own = listed(folder, "lenses.csv");
    assert!(has_cause(&own, "outside_catalogue") && gap(&own, &plain, "/log_odds") > -10.0, "{own:#}");
    // A saddle and then a maximum differ as a minimum and a saddle do.
    write_spheres(folder, 200_000, [0.5, 1.0], 1.0);
    let own = listed(folder, "lenses.csv");
    assert!(gap(&own, &plain, "/log_odds").abs() < 3.5 * number(&own, "/log_odds_err"), "{own:#}");
    assert_eq!(own["odds"]["image_types"], json!(["saddle", "maximum"]));
}

#[test]
fn a_scan_follows_a_catalogue_and_its_changes() {
    let folder = quick("--image 2,400000,1.5");
    let folder = folder.path();
    write(folder, &format!("{YEAR}\nlens_catalogue = 'lenses.csv'"), |_| {});
    let found = [1.0, 1e4].map(|stretched| {
        write_spheres(folder, 30_000, [0.0, 0.5], stretched);
        succeed(folder, "scan odds.toml --out scan --target-error 0.3 --joint 0 --turns 0 --list all");
        rows(folder.join("scan/pairs.csv")).swap_remove(0)
    });
    assert!(
        (value(&found[0], "log_first_pass_odds") - value(&found[0], "log_odds")).abs() < 2.0,
        "{found:?}"
    );
    assert!(value(&found[0], "log_odds") > value(&found[1], "log_odds") + 2.0, "{found:?}");
}

/// Two unrelated mergers come from one population. So the odds are the mean of the lensed evidence over the mean of a product.
#[test]
fn the_odds_are_averaged_over_a_table_of_hyperparameters() {
    let folder = physical_pair();
    let members = ["merger_rate = 12\nmpp = 24\nlam = 0.1", "merger_rate = 40\nmpp = 36\nlam = 0.02"];
    let each = members.map(|keys| {
        let own = odds(folder.path(), &format!("{YEAR}\n{keys}"));
        let alone =
            number(&own, "/odds/log_mean_weights_alone/0") + number(&own, "/odds/log_mean_weights_alone/1");
        let [events, sets] =
            ["/odds/expected_events/0", "/odds/expected_lensed_sets"].map(|key| number(&own, key));
        [(number(&own, "/log_odds") + alone).exp(), alone.exp(), sets, 0.5 * events * events]
    });
    let expected =
        [0, 2].map(|part| ((each[0][part] + each[1][part]) / (each[0][part + 1] + each[1][part + 1])).ln());
    let saved = json!({ "posterior": { "content": {
        "rate": [12, 40], "mpp": [24, 36], "lam": [0.1, 0.02], "log_likelihood": [1, 2], "colour": ["red", "blue"],
    } } });
    fs::write(folder.path().join("result.json"), saved.to_string()).unwrap();
    let own = odds(folder.path(), &format!("{YEAR}\nhyperparameters = 'result.json'"));
    assert!((number(&own, "/log_odds") - expected[0]).abs() < 0.2, "{expected:?} {own:#}");
    assert!((number(&own, "/log_prior_odds") - expected[1]).abs() < 0.1, "{expected:?} {own:#}");
    assert!(own["reliable"] == true && warns(&own, "not used: colour"), "{own:#}");
    assert!(succeed(folder.path(), "check odds.toml").contains("merger_rate 26.000, lam 0.060, mpp 30.000."));
    fs::copy(crate::fixture("formats/hyperparameters.hdf5"), folder.path().join("result.json")).unwrap();
    assert!(succeed(folder.path(), "check odds.toml").contains("merger_rate 26.000, lam 0.060, mpp 30.000."));
}

#[test]
fn the_broken_power_law_is_the_same_from_keys_and_from_a_table() {
    let folder = physical_pair();
    let model = format!("{YEAR}\nsources = 'broken-power-law+2peaks'");
    let stated = odds(folder.path(), &format!("{model}\nmpp_2 = 24\nlam_0 = 0.2\ngamma = 3.2"));
    fs::write(folder.path().join("table.txt"), "mpp_2 lam_0 lamb\n24 0.2 3.2\n24 0.2 3.2\n").unwrap();
    let tabled = odds(folder.path(), &format!("{model}\nhyperparameters = 'table.txt'"));
    assert!(
        gap(&stated, &tabled, "/log_odds").abs() < 0.2 && stated["reliable"] == true,
        "{stated:#}\n{tabled:#}"
    );
    assert!(gap(&odds(folder.path(), &model), &stated, "/log_odds") > 0.5);
}

#[test]
fn bad_tables_are_refused_with_the_place_and_the_cause() {
    let folder = physical_pair();
    let sound =
        String::from_iter((1..=200).map(|row| format!("{},1e-5,3,0,1,0.5,1e5\n", 0.02 * f64::from(row))));
    let lenses = [
        (format!("{HEADER}\n{sound}1,1e-5,3,0,1,1.5,1e5\n"), "line 202: morse_2 is 1.5"),
        (format!("{HEADER}\n{sound}1,1e-5,3,0,1,0.5,\n"), "line 202: some of the cells of image 2 are empty"),
        (format!("{HEADER}\n{sound}1,1e-5,-3,0,1,0.5,1e5\n"), "a magnification is -3"),
        (format!("{HEADER}\n{sound}1,-1,3,0,1,0.5,1e5\n"), "the weight is -1"),
        (format!("{HEADER}\n{sound}0,1e-5,3,0,1,0.5,1e5\n"), "redshift is 0"),
        (format!("{HEADER}\n{sound}1,1e-5,3,0,1,0.5,-5\n"), "in the order of arrival"),
        (format!("{HEADER}\n{}", sound.replace("1e-5", "1")), "optical depth of 50"),
        (format!("{HEADER}\n{}", "2,1e-5,3,0,1,0.5,1e5\n".repeat(200)), "all its sources have a redshift of 2"),
        (format!("{HEADER}\n1,1e-5,3,0,1,0.5,1e5\n"), "needs at least 100"),
        (format!("{HEADER} [days]\n{sound}"), "no column is named delay_2"),
        (format!("{HEADER}\n,,,,,,days\n{sound}"), "must be in seconds"),
        (r#"{"zs": [1], "magnifications": [[3, -1]]}"#.into(), "missing field `time_delays`"),
        (
            r#"{"zs":[1],"magnifications":[[3,-1]],"time_delays":[[0,9]],"image_type":[[1,2]],"pdet_net":[[1,1]]}"#.into(),
            "only the sources that ler detected",
        ),
    ];
    let sources = [
        ("alpha,mmax\n3,80\n0.5,80\n", "row 2: alpha is 0.5"),
        ("alpha_1,mmax\n3,80\n", "belongs to sources = \"broken-power-law+2peaks\""),
        ("mmax,weights\n80,1\n", "must be equally likely"),
        ("mmax,kappa\n80,3\n", "name it lamb"),
        ("mmax,mu_chi\n80,0.3\n", "both mu_chi and sigma_chi"),
        ("mmax,mmin\n80,50\n", "must rise in that order"),
        ("a,b\n1,2\n", "no header names the columns"),
    ];
    let all = lenses.into_iter().map(|(text, cause)| ("lens_catalogue", text, cause));
    for (key, text, cause) in all.chain(sources.map(|(text, cause)| ("hyperparameters", text.into(), cause)))
    {
        fs::write(folder.path().join("table.csv"), text).unwrap();
        write(folder.path(), &format!("{YEAR}\n{key} = 'table.csv'"), |_| {});
        refuse(folder.path(), "run odds.toml --out out", cause);
    }
    write(folder.path(), &format!("{YEAR}\nlens = 'SIE'\nlens_catalogue = 'table.csv'"), |_| {});
    refuse(folder.path(), "run odds.toml --out out", "only one of the two");
}
