//! A mode that one pair reveals reaches all of its event's pairs.

use lensfold_kernel::lensing::Lensing;

use crate::data::{Approximant, Cause, Options};
use crate::formats::Catalogue;
use crate::inject::Injection;
use crate::scan::events::Duty;
use crate::scan::pairs::Pairs;
use crate::scan::{Scan, ScanSettings};
use crate::store::Shard;

/// The first event is made to look as if it had found only a twentieth of its evidence.
#[test]
fn an_event_takes_the_evidence_that_a_pair_finds_and_its_pairs_are_made_anew() {
    let (folder, mut injection) = (tempfile::tempdir().unwrap(), Injection::paper_pair().unwrap());
    (injection.waveform.approximant, injection.waveform.maximum_frequency) = (Approximant::ImrPhenomD, 300.0);
    let lensing = Lensing::between(&injection.events[0].source, &injection.events[1].source);
    injection.add_image("image3", 0, 90_000.0, lensing).unwrap();
    let catalogue = Catalogue::read(&injection.write(folder.path(), false).unwrap()).unwrap();
    let settings = ScanSettings { joint: 0, ..ScanSettings::default() };
    let (out, options) =
        (folder.path().join("scan"), Options { target_error: Some(0.2), ..Options::default() });
    let scan = Scan::open(catalogue, Vec::new(), &out, settings, options, None, &|_| ()).unwrap();
    let mut events = scan.events(Duty::All(Shard::WHOLE)).unwrap().analysed;
    let whole = events[0].evidences().unwrap().unlensed.value;
    events[0].examined.get_mut().unwrap().evidences.as_mut().unwrap().unlensed.value -= 3.0;

    let pairs = Pairs::of(&events);
    scan.screen(&pairs, Shard::WHOLE).unwrap();
    let blocks = scan.screened(&pairs).unwrap().unwrap();
    let ranking = scan.rank(pairs, blocks, &|_| false).unwrap();
    assert_eq!(Vec::from_iter(events.iter().map(|it| it.revised.get().is_some())), [true, false, false]);
    assert!((events[0].evidences().unwrap().unlensed.value - whole).abs() < 0.5);
    assert!(ranking.leading.len() == 3 && ranking.raised.is_empty());
    for each in &ranking.leading {
        assert!(
            each.coherence().is_some() && ranking.doubts(each).iter().all(|it| it.cause != Cause::MissedMode)
        );
    }
}
