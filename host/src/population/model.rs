//! How often a population makes a merger: unlensed, or in some arrangement of a lens's images.

use std::sync::Arc;

use lensfold_kernel::Binary;
use rand_core::Rng;

use super::arrangements::{Arrangement, Spread};
use super::galaxies::{Galaxy, optical_depth};
use super::lenses::Lenses;
use super::listed::{Alike, Listed};
use super::mergers::{Mergers, Shell};
use super::system::{Row, System};
use crate::data::{Deflectors, LensModel, ListedImage, ListedSource, Population};
use crate::runtime::seeds::{generator, uniform};

/// The systems that make a sum good to about a per cent: spheres, and then ellipsoids.
const FINE: [usize; 2] = [1 << 13, 1 << 16];

/// What the population's densities depend on, as the first event shows it.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Apparent {
    pub ln_masses: [f64; 2],
    pub ln_distance: f64,
}

impl Apparent {
    pub fn of(binary: &Binary) -> Self {
        Self {
            ln_masses: binary.component_masses().map(f64::ln),
            ln_distance: binary.luminosity_distance.ln(),
        }
    }
}

/// A lensed source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Located {
    pub redshift: f64,
    pub luminosity_distance: f64,
    /// With its redshift. A catalogue has none.
    pub galaxy: Option<(Galaxy, f64)>,
}

/// A population, ready to give intensities: numbers of mergers for each second of each arrival time, and for each unit
/// of what is [`Apparent`].
pub(crate) struct Model {
    pub population: Population,
    pub mergers: Mergers,
    /// The sphere's, over χ³.
    pub(super) optical_depth: f64,
    /// If the lenses are a catalogue's.
    pub(super) listed: Option<Listed>,
}

impl Model {
    pub fn new(population: &Population) -> Self {
        let optical_depth = optical_depth(population.galaxy_density);
        let listed = match &population.lens {
            Deflectors::Listed(own) => Some(Listed::new(own, population.sources.z_max, optical_depth)),
            Deflectors::Isothermal(_) => None,
        };
        Self { population: population.clone(), mergers: Mergers::new(population), optical_depth, listed }
    }

    /// Whether the lenses are a catalogue's, so that no more can be drawn.
    pub const fn is_listed(&self) -> bool {
        self.listed.is_some()
    }

    /// Systems that stand for all. If there are `few`, those are so many spheres, or else so many others.
    pub fn lenses(&self, few: Option<[usize; 2]>, seed: u64) -> Arc<Lenses> {
        let model = if let Deflectors::Isothermal(model) = self.population.lens {
            model
        } else {
            LensModel::Ellipsoid
        };
        let size = few.unwrap_or(FINE)[model as usize];
        match &self.listed {
            Some(listed) if few.is_none() => listed.lenses.clone(),
            Some(listed) => Arc::new(listed.few(size, &mut generator(seed, "few rows"))),
            None => Arc::new(Lenses::new(model, size, seed)),
        }
    }

    /// About so many sources behind a kind of `lens`, as a user's catalogue would list them. Their redshifts are spread evenly.
    pub fn catalogue(&self, lens: LensModel, count: usize, seed: u64) -> Vec<ListedSource> {
        let (z_max, rng) = (self.population.sources.z_max, &mut generator(seed, "catalogue"));
        let source = |system: &System| {
            let redshift = z_max * (1.0 - uniform(rng));
            let comoving = self.mergers.distance(redshift.ln_1p()) / (1.0 + redshift);
            let seconds = system.delay_scale(comoving, uniform(rng));
            let images = system.images.iter().map(|image| ListedImage {
                magnification: image.magnification.abs(),
                morse_phase: image.morse_phase(),
                delay: seconds * (image.fermat - system.images[0].fermat),
            });
            let weight = system.weight * self.optical_depth * comoving.powi(3) * z_max;
            ListedSource { redshift, weight, images: images.collect() }
        };
        Lenses::new(lens, count, seed).systems.iter().map(source).collect()
    }

    /// The optical depth over χ³ that a unit of a `system`'s weight stands for, at some ln χ; and the seconds in a unit of its Fermat
    /// potential, below which a `share` of its kind lie.
    pub(super) fn draw(&self, system: &System, ln_comoving: f64, share: f64) -> [f64; 2] {
        let [depth, seconds] = match self.listed.as_ref().zip(system.row) {
            Some((listed, row)) => listed.draw(row, ln_comoving, share),
            None => [1.0, system.delay_scale(ln_comoving.exp(), share)],
        };
        [depth * self.optical_depth, seconds]
    }

    /// The intensity of unlensed mergers.
    pub fn unlensed(&self, seen: Apparent) -> f64 {
        self.mergers.with_masses(self.mergers.shell(seen.ln_distance), seen.ln_masses)
    }

    /// One arrangement's part of the intensity of lensed mergers, whether or not its other images would be missed.
    pub fn lensed(&self, arrangement: &Arrangement, seen: Apparent) -> f64 {
        let (shell, ln_comoving) = self.source(arrangement, seen);
        let mergers = self.mergers.with_masses(shell, seen.ln_masses);
        let density = match arrangement.spread {
            _ if mergers == 0.0 => 0.0,
            Spread::Galaxy { kind, ln_reach } => kind.strengths.at(ln_reach - ln_comoving),
            Spread::Listed { row, ln_seconds, .. } => self
                .listed
                .as_ref()
                .map_or(0.0, |own| own.near(row, ln_comoving, ln_seconds).iter().product()),
        };
        arrangement.weight * mergers * density
    }

    /// What rows like an arrangement's would add to that intensity, for so many `gaps` between the events. Only a catalogue has any.
    pub fn alike(&self, arrangement: &Arrangement, seen: Apparent, gaps: usize) -> Alike {
        let (Some(listed), Spread::Listed { row: row @ Row::Near(_), ln_seconds, nearness }) =
            (&self.listed, arrangement.spread)
        else {
            return Alike::default();
        };
        let (shell, ln_comoving) = self.source(arrangement, seen);
        let Alike { together, each } = listed.alike(row, ln_comoving, ln_seconds, gaps);
        Alike { together, each: each / f64::from(nearness) }
            .times(arrangement.weight * self.mergers.with_masses(shell, seen.ln_masses))
    }

    /// What an arrangement's row counts for in a catalogue's kernels: 1 if it has just the distance and the delays that are needed.
    pub fn nearness(&self, arrangement: &Arrangement, seen: Apparent) -> f64 {
        let (Some(listed), Spread::Listed { row, ln_seconds, nearness }) = (&self.listed, arrangement.spread)
        else {
            return 0.0;
        };
        let (shell, ln_comoving) = self.source(arrangement, seen);
        if shell.rate > 0.0 {
            f64::from(nearness) * listed.near(row, ln_comoving, ln_seconds)[0]
        } else {
            0.0
        }
    }

    /// Where the source truly is.
    fn source(&self, arrangement: &Arrangement, seen: Apparent) -> (Shell, f64) {
        let ln_distance = seen.ln_distance + arrangement.ln_gain;
        let shell = self.mergers.lensed_shell(ln_distance);
        (shell, ln_distance - shell.ln_stretch)
    }

    /// The source of an arrangement, with a draw of its galaxy.
    pub fn locate(&self, arrangement: &Arrangement, seen: Apparent, rng: &mut impl Rng) -> Located {
        let (shell, ln_comoving) = self.source(arrangement, seen);
        let galaxy = match arrangement.spread {
            Spread::Galaxy { kind, ln_reach } => Some(kind.draw(ln_reach - ln_comoving, rng)),
            Spread::Listed { .. } => None,
        };
        Located {
            redshift: shell.ln_stretch.exp_m1(),
            luminosity_distance: (ln_comoving + shell.ln_stretch).exp(),
            galaxy: galaxy.map(|own| (own, self.mergers.redshift(own.place * ln_comoving.exp()))),
        }
    }
}
