//! Reading a waveform's description from text, and evaluating it.

use lensfold_kernel::waveform::{
    FrequencyGrid, ImrPhenomD, ImrPhenomPv2, ImrPhenomX, ModeRelease, Modes, Polarizations, PrecessionAngles,
    WaveformModel,
};
use lensfold_kernel::{Arena, Binary, Complex64, Error, InstructionSet};

/// IMRPhenomD and IMRPhenomPv2.
pub fn models(reference_frequency: f64) -> [Box<dyn WaveformModel>; 2] {
    [
        Box::new(ImrPhenomD::new(reference_frequency).unwrap()),
        Box::new(ImrPhenomPv2::new(reference_frequency).unwrap()),
    ]
}

/// The model that `label` names. An approximant may be followed by its modes, as in `IMRPhenomXHM 22 33`,
/// and by the versions 122019, 102 or 320.
pub fn model(label: &str, reference_frequency: f64) -> Box<dyn WaveformModel> {
    let mut words = label.split(' ');
    let name = words.next().unwrap();
    let numbers: Vec<i32> = words.map(|word| word.parse().unwrap()).collect();
    let list: Vec<_> = numbers.iter().filter(|&&lm| lm < 100).map(|lm| [lm / 10, lm % 10]).collect();
    let versioned = |model: ImrPhenomX| {
        numbers.iter().fold(model, |model, number| match number {
            122_019 => model.with_release(ModeRelease::Of2019),
            102 => model.with_angles(PrecessionAngles::SingleSpin),
            320 => model.with_angles(PrecessionAngles::SpinTaylor),
            _ => model,
        })
    };
    let modes = if list.is_empty() { Modes::ALL } else { Modes::new(&list).unwrap() };
    let family = [
        ImrPhenomX::xas(reference_frequency),
        ImrPhenomX::xhm(reference_frequency, modes),
        ImrPhenomX::xp(reference_frequency),
        ImrPhenomX::xphm(reference_frequency, modes),
    ];
    let family = family.map(|model| Box::new(versioned(model.unwrap())) as Box<dyn WaveformModel>);
    models(reference_frequency).into_iter().chain(family).find(|model| model.name() == name).unwrap()
}

/// The comma-separated numbers of `text`.
pub fn numbers(text: &str) -> Vec<f64> {
    text.split(',').map(|cell| cell.parse().unwrap()).collect()
}

/// A binary from its fields, in the order of their declaration.
pub fn binary(fields: [f64; 11]) -> Binary {
    let [
        chirp_mass,
        mass_ratio,
        a_1,
        a_2,
        tilt_1,
        tilt_2,
        phi_12,
        phi_jl,
        theta_jn,
        phase,
        luminosity_distance,
    ] = fields;
    Binary {
        chirp_mass,
        mass_ratio,
        a_1,
        a_2,
        tilt_1,
        tilt_2,
        phi_12,
        phi_jl,
        theta_jn,
        phase,
        luminosity_distance,
    }
}

/// The model and the binary that a row of a table in `fixtures/waveforms` starts with, and the rest of it.
pub fn parse_row(row: &str) -> (Box<dyn WaveformModel>, Binary, Vec<f64>) {
    let (name, cells) = row.split_once(',').unwrap();
    let cells = numbers(cells);
    (model(name, cells[0]), binary(cells[1..12].try_into().unwrap()), cells[12..].to_vec())
}

/// `[h₊, h×]` at each of the `frequencies`.
pub fn evaluate(
    model: &dyn WaveformModel,
    binary: &Binary,
    frequencies: &[f64],
    instructions: InstructionSet,
) -> Result<Vec<[Complex64; 2]>, Error> {
    let count = frequencies.len();
    let mut memory = vec![0xA5; FrequencyGrid::size(count) + Polarizations::size(count)];
    let mut arena = Arena::new(&mut memory);
    let grid = FrequencyGrid::new(frequencies.iter().copied(), instructions, &mut arena)?;
    let mut signal = Polarizations::new(count, &mut arena)?;
    model.polarizations(binary, &grid, &mut signal)?;
    Ok(signal.iter().collect())
}
