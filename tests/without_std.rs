//! A crate without `std` gets a pair's ln C from its strain, in 8 MiB and a stack of 1 MiB.

#![no_std]

use core::ops::ControlFlow;

use lensfold_kernel::engine::{Engine, Estimate, OneThread, Plan, Target};
use lensfold_kernel::waveform::ImrPhenomPv2;
use lensfold_kernel::{Arena, Error, Observation};

fn coherence_ratio(pair: &[Observation], memory: &mut [u8]) -> Result<Option<Estimate>, Error> {
    let (model, targets) =
        (ImrPhenomPv2::new(50.0)?, [Target::event(0), Target::event(1), Target::lensed(0..2)]);
    let mut engine = Engine::new(&Plan::new(pair, &model, &targets), &mut Arena::new(memory))?;
    engine.run(&OneThread, &mut |_| ControlFlow::Continue(()))?;
    Ok(engine.ratio())
}

/// Only this has `std`, to read the files.
mod hosted {
    extern crate std;

    use std::vec::Vec;

    #[test]
    #[ignore = "needs ../shared/reference"]
    fn the_papers_pair_has_its_reference_value() {
        let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/reference/paper/pair.toml");
        let analysis = lensfold::Analysis::from_file(file).unwrap();
        let work = move || {
            let pair = Vec::from_iter(analysis.images.iter().map(|image| image.observation().unwrap()));
            super::coherence_ratio(&pair, &mut std::vec![0; 8 << 20]).unwrap().unwrap()
        };
        let found = std::thread::Builder::new().stack_size(1 << 20).spawn(work).unwrap().join().unwrap();
        assert!(found.is_confirmed && found.error < 0.1 && (found.ln_value - 17.8).abs() < 0.25, "{found:?}");
    }
}
