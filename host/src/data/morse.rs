//! What golum's Morse differences mean physically.
//!
//! `delta_n` stands for the factor `exp(-iπ delta_n)`. A real saddle carries `exp(+iπ/2)`, so the physical difference
//! has the other sign: see `docs/odds.md`.

use lensfold_kernel::lensing::MorsePhase;

/// The difference of the physical Morse indices, modulo 2: ½ from a minimum to a saddle.
pub(crate) fn physical(delta_n: MorsePhase) -> MorsePhase {
    MorsePhase::Zero - delta_n
}

/// The types of the first-listed image and of the other. A maximum is named only where nothing else fits, since a
/// galaxy's is too faint to see.
pub(crate) const fn image_types(delta_n: MorsePhase) -> &'static str {
    match delta_n {
        MorsePhase::Zero => "same type",
        MorsePhase::Half => "saddle then minimum",
        MorsePhase::One => "minimum and maximum",
        MorsePhase::ThreeHalves => "minimum then saddle",
    }
}

/// The one of 0, ½, 1 and 3/2 that has the highest of these probabilities.
pub(crate) fn likeliest_phase(probabilities: [f64; 4]) -> MorsePhase {
    let each = MorsePhase::ALL.into_iter().zip(probabilities);
    each.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(MorsePhase::Zero, |(phase, _)| phase)
}
