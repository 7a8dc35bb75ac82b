//! How cases are drawn. What is rare in a catalogue is common here, since that is where faults hide.

use lensfold_kernel::Source;
use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};

use super::case::{Case, LONGEST, LOUDEST, Later};
use super::scope::{Networks, Scope};
use super::twin::Twin;
use crate::data::{Approximant, Deflectors, LensModel, Observing, Origins, Population, Result, Waveform};
use crate::inject::Instrument;
use crate::runtime::seeds::{Generator, generator, uniform};

/// The start of the year in which the events arrive, in GPS seconds, and its length.
const YEAR: [f64; 2] = [1.4e9, 3.15e7];
/// The sources that are tried for one that the bounds on the component masses admit.
const MOST_TRIES: usize = 10_000;
/// Every case up to this [cost](Case::cost) is kept, and none above the next. Each dear feature fits by itself, but all
/// at once would take an hour.
const CHEAP: f64 = 1.8;
const DEAREST: f64 = 14.0;

struct Dice(Generator);

impl Dice {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * uniform(&mut self.0)
    }

    /// Evenly in the logarithm.
    fn scale(&mut self, [low, high]: [f64; 2]) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn chance(&mut self, probability: f64) -> bool {
        uniform(&mut self.0) < probability
    }

    /// One of some `choices`, each as often as its weight says.
    fn pick<T: Copy>(&mut self, choices: &[(u32, T)]) -> T {
        let mut left = self.between(0.0, choices.iter().map(|&(weight, _)| f64::from(weight)).sum());
        let chosen = choices.iter().find(|&&(weight, _)| {
            left -= f64::from(weight);
            left <= 0.0
        });
        chosen.unwrap_or(&choices[0]).1
    }

    /// A source from some `priors`, in the middle of their window of time.
    fn source(&mut self, priors: &Priors) -> Source {
        let mut source = Source::default();
        for _ in 0..MOST_TRIES {
            for &parameter in Parameter::SOURCE {
                let share = if parameter == Parameter::GeocentTime { 0.5 } else { uniform(&mut self.0) };
                parameter
                    .in_source(&mut source)
                    .into_iter()
                    .for_each(|it| *it = priors[parameter].quantile(share));
            }
            if priors.admits_masses(&source.binary) {
                break;
            }
        }
        source
    }

    /// The band and the detectors.
    fn observatory(&mut self, waveform: &mut Waveform) -> Result<Vec<Instrument>> {
        let (Networks { present, future }, is_future) = (Networks::new()?, self.chance(0.1));
        let lowest = if is_future { 8.0 } else { 11.0 };
        waveform.minimum_frequency = self.pick(&[(7, 20.0), (10, 30.0), (2, 15.0), (1, lowest)]);
        waveform.maximum_frequency = self.pick(&[(25, 256.0), (10, 512.0), (4, 1024.0), (1, 2048.0)]);
        let (mut instruments, count) = match is_future {
            true => (future, self.pick(&[(3, 3), (1, 5)])),
            false => (present, self.pick(&[(4, 1), (5, 2), (7, 3), (2, 4), (2, 5)])),
        };
        instruments.truncate(count);
        Ok(instruments)
    }

    /// Priors as users state them, which hold the `sources`.
    fn priors(&mut self, case: &mut Case, sources: &[Source]) -> Result<()> {
        use Parameter::{A1, A2, ChirpMass, LuminosityDistance, MassRatio, RelativeMagnification};
        let masses = || sources.iter().map(|source| source.binary.chirp_mass);
        let [lightest, heaviest] = [masses().fold(f64::MAX, f64::min), masses().fold(0.0, f64::max)];
        let mut stated = Vec::new();
        match self.pick(&[(9, "none"), (4, "defaults"), (3, "heavy"), (4, "own")]) {
            // As a file that `lensfold inject` writes.
            "defaults" => case.origins.state(Parameter::ALL),
            "heavy" => stated.push((ChirpMass, Prior::uniform((0.8 * lightest).min(12.0), 1000.0)?)),
            "own" => {
                let shape = self.pick(&[
                    (1, Shape::Uniform),
                    (1, Shape::LogUniform),
                    (1, Shape::UniformInComponents),
                ]);
                stated.push((
                    ChirpMass,
                    Prior::new(shape, lightest * self.between(0.7, 0.95), heaviest * self.between(1.1, 3.0))?,
                ));
                let mut perhaps =
                    |parameter, prior| stated.extend(self.chance(0.5).then_some((parameter, prior)));
                perhaps(MassRatio, Prior::new(Shape::UniformInComponents, 0.08, 1.0)?);
                perhaps(LuminosityDistance, Prior::new(Shape::UniformSourceFrame, 1.0, 50_000.0)?);
                perhaps(RelativeMagnification, Prior::new(Shape::LogUniform, 1e-4, 1e4)?);
                perhaps(A1, Prior::fixed(sources[0].binary.a_1)?);
                perhaps(A2, Prior::uniform(0.0, sources[0].binary.a_2.max(0.5))?);
            }
            _ => {}
        }
        for (parameter, prior) in stated {
            case.priors.set(parameter, prior)?;
            case.origins.state([parameter]);
        }
        Ok(())
    }

    /// The events after the first. Another `source` is given, in case one is unrelated.
    fn later(&mut self, case: &Case, source: Source) -> Vec<Later> {
        let count = self.pick(&[(6, 0), (13, 1), (1, 2)]);
        let mut later = Vec::new();
        for number in 1..=if case.population.is_some() { 1 } else { count } {
            let delay = (f64::from(number) * 1e5 + self.scale([100.0, 1e7]) - 1e5).round();
            let prior = case.priors[Parameter::RelativeMagnification];
            let range = self.pick(&[(14, [0.25, 4.0]), (4, [20.0, 2000.0]), (2, [5e-4, 0.01])]);
            let mut lensing = Lensing {
                relative_magnification: self.scale(if case.population.is_some() {
                    [0.7, 4.0]
                } else {
                    range
                }),
                delay_offset: case.priors[Parameter::DeltaT].quantile(0.5),
                delta_n: self.pick(&MorsePhase::ALL.map(|phase| (1, phase))),
            };
            if case.is_binding(Parameter::RelativeMagnification) {
                lensing.relative_magnification =
                    lensing.relative_magnification.clamp(prior.minimum(), prior.maximum());
            }
            // A galaxy's usual pair is a minimum and then a saddle. It cannot make most others.
            if case.population.is_some() && self.chance(0.5) {
                lensing.delta_n = MorsePhase::ThreeHalves;
            }
            let choices = [
                (16, Later::Image(delay, lensing)),
                (3, Later::Unrelated(delay, source)),
                (1, Later::Repeat),
            ];
            later.push(self.pick(&choices[..if count == 1 { 3 } else { 2 }]));
        }
        later
    }
}

impl Case {
    /// The case with this `number`. It depends on no other case.
    pub fn draw(scope: &Scope, seed: u64, number: u64) -> Result<Self> {
        let dice = &mut Dice(generator(seed, &format!("case {number}")));
        loop {
            let case = Self::of_any_cost(scope, dice)?;
            // The dearer a case, the less often it is kept.
            let cost = case.cost();
            if matches!(scope, Scope::Like(..)) || cost < DEAREST && dice.chance(CHEAP / cost) {
                return Ok(case);
            }
        }
    }

    /// Roughly how long it takes, beside one event with IMRPhenomD from 25 to 256 Hz.
    fn cost(&self) -> f64 {
        let (model, [low, high]) = (self.waveform.approximant, self.waveform.band());
        // The Einstein Telescope's three detectors are in one place, so a posterior has eight modes on the sky.
        let features = [
            (model.has_higher_modes(), 3.5),
            (model.has_angles() || model == Approximant::ImrPhenomPv2, 1.7),
            (self.instruments[0].name == "E1", 3.0),
            (self.snr > 100.0 || self.later.iter().any(Later::is_extreme), 2.0),
            (
                self.population.is_some() || self.later.iter().any(|it| matches!(it, Later::Unrelated(..))),
                1.5,
            ),
        ];
        let of_features: f64 = features.iter().filter(|(has, _)| *has).map(|(_, factor)| factor).product();
        of_features * (25.0 / low).powf(1.5) * (high / 256.0).sqrt() * (1.0 + 2.0 * self.later.len() as f64)
    }

    fn of_any_cost(scope: &Scope, dice: &mut Dice) -> Result<Self> {
        let snr = dice.pick(&[(2, None), (15, Some([8.0, 30.0])), (3, Some([30.0, LOUDEST]))]);
        let mut case = Self {
            seed: dice.between(0.0, 1e9) as u64,
            target_error: dice.pick(&[(1, 0.1), (2, 0.2)]),
            waveform: Waveform::default(),
            instruments: Vec::new(),
            priors: Priors::default(),
            origins: Origins::default(),
            population: None,
            start: GpsTime::new((YEAR[0] + dice.between(0.0, 0.6 * YEAR[1])).round())?,
            source: Source::default(),
            snr: snr.map_or(0.0, |range| dice.scale(range)),
            shortest: dice.pick(&[(14, 4.0), (2, 8.0), (2, 16.0), (1, 32.0), (1, LONGEST)]),
            later: Vec::new(),
            offsets: [0.0; 3],
            twin: dice.pick(&Twin::ALL.map(|twin| (1, twin))),
        };
        let other = match scope {
            Scope::Everything => case.draw_settings(dice)?,
            Scope::Like(analysis, instruments) => {
                (case.waveform, case.instruments) = (analysis.waveform.clone(), instruments.clone());
                (case.priors, case.origins) = (analysis.priors, analysis.origins);
                (case.population, case.start) =
                    (analysis.population.clone(), analysis.images[0].trigger_time);
                (case.target_error, case.source) = (analysis.target_error, dice.source(&case.priors));
                dice.source(&case.priors)
            }
        };
        case.later = dice.later(&case, other);
        if case.later.iter().any(Later::is_extreme) {
            // The other image is then loud enough.
            case.snr = case.snr.min(dice.between(10.0, 14.0));
        }
        if !case.origins.stated().any(|it| matches!(it, Parameter::GeocentTime | Parameter::DeltaT)) {
            let most = dice.pick(&[(11, 0.02), (6, 0.15), (3, 0.6)]);
            case.offsets = case.offsets.map(|_| dice.between(-most, most));
        }
        if case.population.is_some() && dice.chance(0.6) {
            case.twin = Twin::Order;
        } else if case.population.is_some() && matches!(case.twin, Twin::Prior | Twin::Day | Twin::Scale) {
            // Those would leave the odds out.
            case.twin = Twin::Tables;
        }
        Ok(case)
    }

    /// Draws the model, the detectors, the source and the priors. Returns another source that they hold.
    fn draw_settings(&mut self, dice: &mut Dice) -> Result<Source> {
        use Approximant::{ImrPhenomD, ImrPhenomPv2, ImrPhenomXas, ImrPhenomXhm, ImrPhenomXp, ImrPhenomXphm};
        let models = [
            (18, ImrPhenomD),
            (8, ImrPhenomXas),
            (7, ImrPhenomPv2),
            (4, ImrPhenomXhm),
            (2, ImrPhenomXp),
            (1, ImrPhenomXphm),
        ];
        self.waveform.approximant = dice.pick(&models);
        self.instruments = dice.observatory(&mut self.waveform)?;
        let has_odds = (8.0..30.0).contains(&self.snr) && dice.chance(0.3);
        let masses = if has_odds {
            [20.0, 50.0]
        } else {
            dice.pick(&[(16, [11.0, 90.0]), (1, [6.0, 11.0]), (3, [90.0, 180.0])])
        };
        let sources = [(); 2].map(|()| {
            let mut source = dice.source(&Priors::default());
            (source.binary.chirp_mass, source.binary.mass_ratio) =
                (dice.scale(masses), dice.between(0.2, 1.0));
            source
        });
        self.source = sources[0];
        // The longest segment must hold the whole of each signal.
        while sources.iter().any(|it| it.binary.chirp_time(self.waveform.minimum_frequency) > 0.7 * LONGEST) {
            self.waveform.minimum_frequency += 2.0;
        }
        if has_odds {
            let mut population = Population::new(Observing::new(vec![[YEAR[0], YEAR[0] + YEAR[1]]]));
            population.lens =
                Deflectors::Isothermal(dice.pick(&[(2, LensModel::Sphere), (1, LensModel::Ellipsoid)]));
            self.population = Some(population);
            // The order of the events can then be turned round within the same bounds.
            self.priors.set(Parameter::RelativeMagnification, Prior::uniform(0.02, 50.0)?)?;
            self.origins.state([Parameter::RelativeMagnification]);
        } else {
            self.source.n_phase = dice.pick(&[(2, MorsePhase::Zero), (1, MorsePhase::Half)]);
            dice.priors(self, &sources)?;
        }
        Ok(sources[1])
    }
}
