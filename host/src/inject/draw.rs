//! Sources and lensing parameters drawn from the priors.

use lensfold_kernel::Source;
use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::prior::{Parameter, Prior};
use rand_core::Rng;

use super::{InjectedEvent, Injection};
use crate::data::{Error, Result};
use crate::runtime::seeds::{generator, uniform};

/// Drawn events lie within this many seconds, 30 days, after the epoch.
const SPAN: f64 = 30.0 * 86_400.0;
const EPOCH: f64 = 1_400_000_000.0;
/// Unrelated events are drawn until their optimal SNR is this high.
const DETECTABLE: f64 = 12.0;
const MOST_DRAWS: usize = 20_000;

impl Injection {
    /// Adds `count` images of one source, everything drawn from the priors however faint they come out.
    /// Their posteriors are then calibrated.
    pub fn draw_lensed_set(&mut self, count: usize) -> Result<()> {
        let rng = &mut generator(self.seed, &format!("lensed set after {} events", self.events.len()));
        let source =
            Source { n_phase: MorsePhase::ALL[(3.0 * uniform(rng)) as usize], ..self.draw_source(rng)? };
        let first = self.add_source(
            &self.next_name("image"),
            GpsTime::new(EPOCH + (SPAN * uniform(rng)).round())?,
            source,
        );
        for _ in 1..count {
            let lensing = Lensing {
                relative_magnification: self.priors[Parameter::RelativeMagnification].quantile(uniform(rng)),
                delay_offset: self.priors[Parameter::DeltaT].quantile(uniform(rng)),
                delta_n: MorsePhase::ALL[(4.0 * uniform(rng)) as usize],
            };
            self.add_image(&self.next_name("image"), first, (60.0 + SPAN * uniform(rng)).round(), lensing)?;
        }
        Ok(())
    }

    /// Adds `count` unlensed events, each drawn from the priors until its optimal SNR is at least 12.
    pub fn draw_unrelated(&mut self, count: usize) -> Result<()> {
        let rng = &mut generator(self.seed, &format!("unrelated events after {}", self.events.len()));
        'events: for _ in 0..count {
            let (name, trigger_time) =
                (self.next_name("event"), GpsTime::new(EPOCH + (SPAN * uniform(rng)).round())?);
            for _ in 0..MOST_DRAWS {
                let event = InjectedEvent {
                    name: name.clone(),
                    trigger_time,
                    source: self.draw_source(rng)?,
                    image_of: None,
                    lens: None,
                };
                if self.optimal_snr(&event)? >= DETECTABLE {
                    self.events.push(event);
                    continue 'events;
                }
            }
            return Err(Error::Invalid(format!(
                "the priors hold almost no source of SNR {DETECTABLE} or more"
            )));
        }
        Ok(())
    }

    /// Puts each event behind a lens of its own, from the priors of the [`microlensing`](Self::microlensing). The lens takes the
    /// place of a first image's Morse phase. A `stated` parameter is not drawn.
    pub fn draw_lenses(&mut self, stated: &[(String, f64)]) -> Result<()> {
        let Some(mut own) = self.microlensing.clone() else { return Ok(()) };
        for (name, value) in stated {
            let fixed =
                Prior::fixed(*value).map_err(Error::from).and_then(|prior| own.set_prior(name, prior));
            fixed.map_err(|cause| Error::Invalid(format!("{name}={value}: {cause}")))?;
        }
        let (priors, rng) = (own.lens_priors()?, &mut generator(self.seed, "lenses"));
        for event in &mut self.events {
            let point = Vec::from_iter(priors.axes().map(|_| uniform(rng)));
            event.lens = priors.lens(&point).map(|lens| lens.values().to_vec());
            event.source.n_phase =
                if event.image_of.is_none() { MorsePhase::Zero } else { event.source.n_phase };
        }
        Ok(())
    }

    fn next_name(&self, kind: &str) -> String {
        format!("{kind}{}", self.events.len() + 1)
    }

    fn draw_source(&self, rng: &mut impl Rng) -> Result<Source> {
        self.priors.mass_fraction()?;
        let mut source = Source::default();
        loop {
            for &parameter in Parameter::SOURCE {
                if let Some(value) = parameter.in_source(&mut source) {
                    *value = self.priors[parameter].quantile(uniform(rng));
                }
            }
            if self.priors.admits_masses(&source.binary) {
                return Ok(source);
            }
        }
    }
}
