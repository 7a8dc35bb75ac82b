//! Evaluates waveforms for the surveys in `fixtures/waveforms`.
//!
//! Reads a line of frequencies and then a line for each waveform, and writes little-endian doubles.

mod common;

use std::io::{self, BufWriter, Write};

use lensfold_kernel::InstructionSet;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut lines, mut output) = (io::stdin().lines(), BufWriter::new(io::stdout().lock()));
    let frequencies = common::numbers(&lines.next().ok_or("no frequencies")??);
    for line in lines {
        let (model, binary, _) = common::parse_row(&line?);
        for strain in common::evaluate(&*model, &binary, &frequencies, InstructionSet::detect())?.concat() {
            output.write_all(&strain.re.to_le_bytes())?;
            output.write_all(&strain.im.to_le_bytes())?;
        }
    }
    Ok(output.flush()?)
}
