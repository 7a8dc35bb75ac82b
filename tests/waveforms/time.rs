//! Times waveforms for `fixtures/waveforms/phenom_x.py --time`.
//!
//! Reads a line of frequencies and then a line for each waveform, and prints the median seconds of one.

#[expect(dead_code, reason = "only the parsing is needed here")]
mod common;

use std::io;
use std::time::Instant;

use lensfold_kernel::waveform::{FrequencyGrid, Polarizations};
use lensfold_kernel::{Arena, InstructionSet};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let lines: Vec<_> = io::stdin().lines().collect::<Result<_, _>>()?;
    let (first, rows) = lines.split_first().filter(|(_, rows)| !rows.is_empty()).ok_or("no waveforms")?;
    let (frequencies, cases) = (common::numbers(first), rows.iter().map(|row| common::parse_row(row)));
    let (count, cases) = (frequencies.len(), cases.collect::<Vec<_>>());

    let mut memory = vec![0; FrequencyGrid::size(count) + 4 * Polarizations::size(count)];
    let mut arena = Arena::new(&mut memory);
    let grid = FrequencyGrid::new(frequencies.into_iter(), InstructionSet::detect(), &mut arena)?;
    let mut terms: Vec<_> =
        (0..4).map(|_| Polarizations::new(count, &mut arena)).collect::<Result<_, _>>()?;

    let mut seconds = Vec::new();
    for (model, binary, _) in cases.iter().cycle().take(20 * cases.len()) {
        let start = Instant::now();
        model.harmonic_terms(binary, &grid, &mut terms[..model.harmonics().len()])?;
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    println!("{:e}", seconds[seconds.len() / 2]);
    Ok(())
}
