//! Lensing within one event: the factor `F(f)` by which a light lens multiplies a signal.
//!
//! A delay is `exp(-2πi f t)`, and a saddle carries `exp(+iπ/2)`. Time counts from the first image.
//!
//! ```
//! use lensfold_kernel::microlensing::{Lens, Model};
//!
//! // 800 solar masses, 0.6 Einstein radii from the line of sight.
//! let lens = Lens::new(Model::PointMass, &[800.0, 0.6])?;
//! assert!((lens.delay() - 0.0192).abs() < 1e-4);
//! assert!((lens.factor(1e-3).norm() - 1.0).abs() < 1e-3);
//! # Ok::<(), lensfold_kernel::Error>(())
//! ```

mod point_mass;
mod priors;
mod table;

use core::f64::consts::TAU;
use core::ops::RangeInclusive;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use num_complex::Complex64;
use num_traits::Float;

use self::point_mass::PointMass;
pub(crate) use self::point_mass::{position_with_delay, time_delay};
pub use self::priors::LensPriors;
pub use self::table::Table;
use crate::math::elementary::cis_pi;
use crate::math::simd::{Complex64x8, PADDING, dispatch, load, store};
use crate::units::SOLAR_MASS_SECONDS;
use crate::waveform::{FrequencyGrid, Polarizations};
use crate::{Error, InstructionSet};

/// The most parameters of a lens.
pub const MAX_PARAMETERS: usize = 10;
/// `4GM/c³` for a solar mass, in seconds: the unit of a lens's delays. Its frequency `w` is `2πf` in that unit.
pub(crate) const DELAY_UNIT: f64 = 4.0 * SOLAR_MASS_SECONDS;

const OF_MASS: [&str; 2] = ["redshifted_lens_mass", "source_position"];
const OF_IMAGES: [&str; MAX_PARAMETERS] =
    ["n0", "mu_rel1", "dt1", "n1", "mu_rel2", "dt2", "n2", "mu_rel3", "dt3", "n3"];

/// A kind of lens.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Model<'a> {
    /// A point mass in wave optics.
    PointMass,
    /// So many overlapping images in geometric optics, from 2 to 4.
    Images(usize),
    /// A lens of the caller's own.
    Table(Table<'a>),
}

/// What a parameter of a lens measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// `redshifted_lens_mass`, in solar masses.
    Mass,
    /// `source_position`, in Einstein radii.
    Position,
    /// `mu_rel1`, …: an image's flux over the first image's. Above 1 it is brighter.
    Flux,
    /// `dt1`, …: the seconds since the image before.
    Delay,
    /// `n0`, …: 0 for a minimum, ½ for a saddle and 1 for a maximum.
    MorseIndex,
}

impl Model<'_> {
    /// Gravelamps' names of its parameters, in the order of a lens's values.
    pub fn names(&self) -> &'static [&'static str] {
        match *self {
            Self::PointMass => &OF_MASS,
            Self::Images(count) => &OF_IMAGES[..3 * count.clamp(2, 4) - 2],
            Self::Table(table) => &OF_MASS[..table.parameters()],
        }
    }

    /// What each of those measures.
    pub fn quantities(&self) -> impl ExactSizeIterator<Item = Quantity> + Clone + use<> {
        use Quantity::{Delay, Flux, Mass, MorseIndex, Position};
        let cycle: &[_] =
            if matches!(self, Self::Images(_)) { &[MorseIndex, Flux, Delay] } else { &[Mass, Position] };
        (0..self.names().len()).map(|place| cycle[place % cycle.len()])
    }

    /// The values that a `quantity` may have, and the same in words.
    fn domain(&self, quantity: Quantity) -> (RangeInclusive<f64>, &'static str) {
        match (quantity, self) {
            (Quantity::Mass, _) => (1e-6..=1e9, "between 1e-6 and 1e9 solar masses"),
            (Quantity::Position, Self::Table(table)) => (table.positions(), "within those of the table"),
            (Quantity::Position, _) => (1e-4..=10.0, "between 1e-4 and 10"),
            (Quantity::Flux, _) => (0.0..=1e4, "between 0 and 1e4"),
            (Quantity::Delay, _) => (0.0..=1e3, "between 0 and 1000 s"),
            (Quantity::MorseIndex, _) => (0.0..=1.0, "0, 0.5 or 1"),
        }
    }

    /// Refuses a `value` of the parameter at a `place`.
    fn check(&self, place: usize, value: f64) -> Result<(), Error> {
        let quantity =
            self.quantities().nth(place).ok_or(Error::Undefined("the lens has no such parameter"))?;
        let (domain, expected) = self.domain(quantity);
        let is_whole = quantity != Quantity::MorseIndex || (2.0 * value).fract() == 0.0;
        Error::check(self.names()[place], value, domain.contains(&value) && is_whole, expected)
    }

    fn validate(&self) -> Result<(), Error> {
        let Self::Images(count) = *self else { return Ok(()) };
        Error::check("the number of images", count as f64, (2..=4).contains(&count), "2 to 4")
    }
}

/// One lens.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lens<'a> {
    pub(crate) model: Model<'a>,
    pub(crate) values: [f64; MAX_PARAMETERS],
}

impl<'a> Lens<'a> {
    /// With one of the `values` for each of the model's [names](Model::names).
    pub fn new(model: Model<'a>, values: &[f64]) -> Result<Self, Error> {
        model.validate()?;
        Error::check_length("the list of a lens's values", values.len(), model.names().len())?;
        values.iter().enumerate().try_for_each(|(place, &value)| model.check(place, value))?;
        Ok(Self { model, values: core::array::from_fn(|place| values.get(place).copied().unwrap_or(0.0)) })
    }

    /// Its kind.
    pub const fn model(&self) -> Model<'a> {
        self.model
    }

    /// Its parameters.
    pub fn values(&self) -> &[f64] {
        &self.values[..self.model.names().len()]
    }

    /// The seconds from its first image to its last.
    pub fn delay(&self) -> f64 {
        let [mass, position, ..] = self.values;
        match self.model {
            Model::PointMass => DELAY_UNIT * mass * time_delay(position),
            Model::Images(_) => self.images().last().map_or(0.0, |image| image.time),
            Model::Table(table) => table.delay(mass),
        }
    }

    /// Refuses a band of `frequencies`, in Hz, that its table lacks. Other lenses have every frequency.
    pub fn check_band(&self, frequencies: [f64; 2]) -> Result<(), Error> {
        let Model::Table(table) = self.model else { return Ok(()) };
        table.check_band(self.values[0], frequencies)
    }

    /// `F` at one `frequency` in Hz, which is not negative. A point mass's is within `1e-6 (1 + |F|)`.
    pub fn factor(&self, frequency: f64) -> Complex64 {
        let [re, im] = Factor::of(self).at(InstructionSet::SCALAR, &[frequency; PADDING]);
        Complex64::new(re[0], im[0])
    }

    /// The same at many `frequencies`, on vector `instructions`.
    pub fn factors<'f>(
        &self,
        frequencies: &'f [f64],
        instructions: InstructionSet,
    ) -> impl Iterator<Item = Complex64> + use<'a, 'f> {
        let factor = Factor::of(self);
        frequencies.chunks(PADDING).flat_map(move |some| {
            let [re, im] =
                factor.at(instructions, &core::array::from_fn(|lane| some[lane.min(some.len() - 1)]));
            (0..some.len()).map(move |lane| Complex64::new(re[lane], im[lane]))
        })
    }

    /// Multiplies some `signals` on a `grid` by `F`. They may be any model's polarisations, or its harmonics.
    pub fn apply(&self, grid: &FrequencyGrid, signals: &mut [Polarizations]) {
        let support = signals.iter().map(|signal| signal.blocks().len()).max().unwrap_or(0);
        let factor = Factor::of(self);
        for (place, frequencies) in grid.blocks.iter().enumerate().take(support) {
            let [re, im] = factor.at(grid.instructions, &frequencies.value);
            let blocks = signals.iter_mut().filter_map(|signal| signal.blocks_mut().get_mut(place));
            dispatch!(grid.instructions, simd => for block in blocks {
                for lane in [0, 8] {
                    let factor = Complex64x8 { re: load(simd, &re, lane), im: load(simd, &im, lane) };
                    let [plus, cross] = block.load(simd, lane);
                    block.store(lane, [plus * factor, cross * factor]);
                }
            });
        }
    }

    /// Each of the overlapping images, in order of arrival.
    fn images(&self) -> impl Iterator<Item = Image> {
        let first = Image { amplitude: 1.0, time: 0.0, morse_index: self.values[0] };
        let later = self.values()[1..].as_chunks().0.iter().scan(0.0, |time, &[flux, delay, morse_index]| {
            *time += delay;
            Some(Image { amplitude: flux.sqrt(), time: *time, morse_index })
        });
        core::iter::once(first).chain(later)
    }
}

#[derive(Clone, Copy)]
struct Image {
    amplitude: f64,
    time: f64,
    morse_index: f64,
}

/// A lens, made ready for many frequencies.
enum Factor<'a> {
    /// With `w` for each Hz.
    PointMass(PointMass, f64),
    Images(heapless::Vec<Image, 4>),
    Table(Table<'a>, [f64; 2]),
}

impl<'a> Factor<'a> {
    fn of(lens: &Lens<'a>) -> Self {
        let [mass, position, ..] = lens.values;
        match lens.model {
            Model::PointMass => Self::PointMass(PointMass::new(position), TAU * DELAY_UNIT * mass),
            Model::Images(_) => Self::Images(lens.images().collect()),
            Model::Table(table) => Self::Table(table, [mass, position]),
        }
    }

    /// The real and the imaginary parts at sixteen `frequencies`.
    fn at(&self, instructions: InstructionSet, frequencies: &[f64; PADDING]) -> [[f64; PADDING]; 2] {
        let [mut re, mut im] = [[0.0; PADDING]; 2];
        match self {
            Self::PointMass(lens, scale) => dispatch!(instructions, simd => for lane in [0, 8] {
                let value = lens.factor((load::<_, f64x8<_>>(simd, frequencies, lane) * *scale).max(1e-30));
                store(value.re, &mut re, lane);
                store(value.im, &mut im, lane);
            }),
            Self::Images(images) => dispatch!(instructions, simd => for lane in [0, 8] {
                let (frequency, mut sum) = (load::<_, f64x8<_>>(simd, frequencies, lane), Complex64x8::zero(simd));
                for image in images {
                    let turn = cis_pi(frequency.mul_add(-2.0 * image.time, image.morse_index));
                    sum = turn.scale_add(f64x8::splat(simd, image.amplitude), sum);
                }
                store(sum.re, &mut re, lane);
                store(sum.im, &mut im, lane);
            }),
            Self::Table(table, lens) => {
                for (lane, &frequency) in frequencies.iter().enumerate() {
                    Complex64 { re: re[lane], im: im[lane] } = table.at(*lens, frequency);
                }
            }
        }
        [re, im]
    }
}
