//! What a scan finds through the index, against the loop over all pairs and all their turns.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use crate::data::Options;
use crate::data::units::SIDEREAL_DAY;
use crate::formats::Catalogue;
use crate::overlap::Turning;
use crate::runtime::seeds::{generator, uniform};
use crate::scan::events::Duty;
use crate::scan::pair::{Pair, Turn};
use crate::scan::pairs::Pairs;
use crate::scan::priority::PrioritySample;
use crate::scan::survivors::{Entry, Stream};
use crate::scan::turns::Drawn;
use crate::scan::{PairList, Scan, ScanSettings};
use crate::store::Shard;

/// Events without strain, whose posteriors are boxes of many sizes.
fn write_catalogue(folder: &Path, count: usize) {
    let (mut file, rng) = (String::new(), &mut generator(1, "boxes"));
    for event in 0..count {
        let [mass, ra, dec, narrow, wide] = std::array::from_fn(|_| uniform(rng));
        let mut table = String::from("chirp_mass,mass_ratio,ra,dec,luminosity_distance\n");
        for _ in 0..120 {
            let [a, b, c, d, e] = std::array::from_fn(|_| uniform(rng));
            let (mass, sky) = (12.0 + 60.0 * mass + 10.0 * narrow * narrow * a, 0.8 * wide * wide);
            let (ra, dec) = (5.4 * ra + sky * c, 1.6 * dec - 1.1 + sky * d);
            writeln!(table, "{mass},{},{ra},{dec},{}", 0.5 + 0.5 * b, 1000.0 + 2000.0 * e).unwrap();
        }
        fs::write(folder.join(format!("{event}.csv")), table).unwrap();
        writeln!(
            file,
            "[[image]]\ntrigger_time = {}\nposterior = '{event}.csv'",
            1_400_000_000 + 9001 * event
        )
        .unwrap();
    }
    fs::write(folder.join("analysis.toml"), file).unwrap();
}

/// The background has a sample of this `size`. Returns the counts of pairs, survivors and turned survivors.
fn assert_the_index_loses_nothing(file: &Path, cut: f64, turns: u32, size: usize) -> [usize; 3] {
    let (out, options) = (tempfile::tempdir().unwrap(), Options { threads: Some(1), ..Options::default() });
    let settings = ScanSettings { cut, turns, list: PairList::Survivors, ..ScanSettings::default() };
    let catalogue = Catalogue::read(file).unwrap();
    let scan = Scan::open(catalogue, Vec::new(), out.path(), settings, options, None, &|_| ()).unwrap();
    let events = scan.events(Duty::All(Shard::WHOLE)).unwrap();
    let (pairs, count) = (Pairs::of(&events.analysed), events.analysed.len() as u32);
    let all =
        || (0..count).flat_map(|later| (0..later).map(move |first| [first, later])).map(|it| pairs.get(it));
    let passes = |pair: &Pair| f64::from(scan.tier_one(*pair).overlap) >= cut && !pair.shares_data();

    scan.screen(&pairs, Shard::WHOLE).unwrap();
    let blocks = scan.screened(&pairs).unwrap().unwrap();
    let found: Vec<Entry> = Stream::new(&blocks).unwrap().map(Result::unwrap).collect();
    let entry =
        |pair: Pair| Entry { numbers: pair.numbers(), screened: scan.screen_one(pair).unwrap().screened };
    let mut plain: Vec<Entry> = all().filter(passes).map(entry).collect();
    plain.sort();
    assert!(found == plain, "{} survivors, and {} by the loop", found.len(), plain.len());

    let turn =
        |step: u32| Turn { seconds: (f64::from(step) / f64::from(turns + 1) * SIDEREAL_DAY) as u32, days: 0 };
    let turned = all().flat_map(|pair| (1..=turns).map(move |step| Pair { turn: turn(step), ..pair }));
    let mut plain: Vec<_> = turned.filter(passes).map(|pair| (pair.numbers(), pair.turn)).collect();
    let (mut turned, whole, ceilings) = (Vec::new(), PrioritySample::new(size), Scan::ceilings(&pairs));
    let visit = |[first, later]: [u32; 2]| {
        let ceiling = ceilings[first as usize][0] + ceilings[later as usize][1];
        scan.offer_turns(pairs.get([first, later]), None, [ceiling, f64::NEG_INFINITY], |offer| {
            turned.push(offer.item);
            whole.offer(offer);
        });
        Ok(())
    };
    pairs.index.search(&Vec::from_iter(0..count), cut, Turning::Any, visit).unwrap();
    [&mut turned, &mut plain].into_iter().for_each(|list| list.sort());
    assert!(turned == plain, "{} turned survivors, and {} by the loop", turned.len(), plain.len());

    // The sample that passes over most pairs is the one that hears every offer, and it stands for them all.
    let sample = scan.sample(&pairs, size).unwrap();
    assert_eq!(sample, Drawn::all(whole));
    let high = |pair: Pair| scan.tier_one(pair).overlap > 0.0;
    let is_high = |numbers, turn| high(Pair { turn, ..pairs.get(numbers) });
    let weights =
        sample.iter().filter(|each| is_high(each.numbers, each.turn)).map(|each| each.ln_weight.exp());
    let ratio =
        weights.sum::<f64>() / plain.iter().filter(|&&(numbers, turn)| is_high(numbers, turn)).count() as f64;
    assert!(ratio.ln().abs() < 0.4, "{ratio}");
    [all().count(), found.len(), turned.len()]
}

#[test]
fn the_index_gives_the_survivors_and_the_sample_of_the_plain_loop() {
    let folder = tempfile::tempdir().unwrap();
    write_catalogue(folder.path(), 120);
    for cut in [-20.0, -2.0] {
        let [all, kept, turned] =
            assert_the_index_loses_nothing(&folder.path().join("analysis.toml"), cut, 30, 200);
        assert!(kept > 20 && kept < all / 2 && turned > 600, "{all}, {kept}, {turned}");
    }
}

#[test]
#[ignore = "`python -m studies.large index` runs it on a large catalogue"]
fn so_it_does_for_the_catalogue_that_the_environment_names() {
    let file = std::env::var_os("LENSFOLD_CATALOGUE").expect("LENSFOLD_CATALOGUE names no analysis file");
    let size = ScanSettings::default().background as usize;
    for cut in [-20.0, 0.0] {
        let [all, kept, turned] = assert_the_index_loses_nothing(Path::new(&file), cut, 10, size);
        println!("Cut {cut}: the same {kept} of {all} pairs, and the same {turned} at 10 turns");
    }
}
