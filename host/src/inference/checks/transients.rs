//! Bursts and chirps that are not the signal at the trigger: in the data, and in what the best fit leaves.

use std::f64::consts::LN_2;

use lensfold_kernel::Binary;
use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::waveform::WaveformModel;

use super::Verdict;
use super::edges::{FURTHEST, roomy, widening};
use super::fault::{Burst, Fault, from_trigger};
use super::noise::Examined;
use crate::data::{Analysis, Cause, Doubt, Image, Remedy, Result, quantiles};
use crate::strain::chirps::{self, Bank, Chirp};
use crate::strain::whitened::Whitened;

/// The squared SNR of a tile that counts as a burst, in a segment of so many seconds. Gaussian noise reaches it once in
/// 100,000 of them. It rises with the number of tiles, so that this holds at any duration.
const BURST: (f64, f64) = (49.0, 4.0);
/// A tile's frequency over its half width, from a single cycle to about twenty.
const QUALITIES: [f64; 4] = [1.25, 2.5, 6.0, 15.0];
/// A loud burst puts up to this share of its squared SNR into tiles far from it, through the edges of the band.
const LEAKAGE: f64 = 0.02;
/// The chirp masses that are searched, in solar masses. Nothing is searched if the priors admit neutron stars.
const CHIRP_MASSES: [f64; 2] = [4.0, 200.0];
const LIGHTEST_SEARCHED_PRIOR: f64 = 3.0;
/// How far a template's merger in a detector may be from the source's at the Earth's centre, in seconds.
const TIMING: f64 = 0.06;
/// A chirp further than this from its trigger, in seconds, may be at the edge of the default window or beyond it.
const OFF_CENTRE: f64 = 0.08;
/// The squared SNR in the other detectors that shows a chirp to be in more than one.
const COHERENT: f64 = 25.0;
/// One chirp fits clearly better than another if its squared SNR is higher by this: ln L by 8.
const BETTER: f64 = 16.0;
/// A tile of a signal can have this many times the squared SNR that the bank finds in it, if the source precesses.
const UNMATCHED: f64 = 1.5;
/// A merger seldom has this many times more squared SNR in one detector than in all the others.
const LONE: f64 = 10.0;
/// A chirp fits a burst well if this share of its squared SNR passes the χ² test.
const CHIRP_LIKE: f64 = 0.8;

impl Burst {
    /// Whether a signal that the priors admit can pass through this tile, in a segment of some `duration`.
    fn can_be_signal(&self, priors: &Priors, highest_harmonic: u8, duration: f64) -> bool {
        let lightest = Binary { chirp_mass: priors[Parameter::ChirpMass].minimum(), ..Binary::default() };
        let lowest = (self.frequency - 0.7 * self.half_width) * 2.0 / f64::from(highest_harmonic);
        let ([earliest, latest], blur) =
            (priors[Parameter::GeocentTime].bounds(), TIMING + 1.5 / self.half_width);
        // Aligned spins and unequal masses lengthen a chirp by up to a third. Its start may wrap round.
        let length = 1.35 * lightest.chirp_time(lowest) + (latest - earliest) + 2.0 * blur;
        (latest + blur - self.time).rem_euclid(duration) <= length
    }
}

/// The squared SNR of the faintest burst in a detector's segment.
pub(super) fn faintest_burst(data: &Examined) -> f64 {
    BURST.0 + 2.0 * (data.white.band.duration() / BURST.1).ln().max(0.0)
}

/// The peaks of a detector's tiles that are bursts, loudest first.
fn bursts(data: &Examined) -> Vec<Burst> {
    tiles_above(data, faintest_burst(data))
}

/// The same for any `least` squared SNR.
pub(super) fn tiles_above(data: &Examined, least: f64) -> Vec<Burst> {
    let is_open = |burst: &Burst| (data.flat[0]..=data.flat[1]).contains(&burst.time);
    let mut found = peaks(data, &data.white, least);
    // A window's roll-off spreads the detector's lines over the frequencies beside them, which a noise curve may not know.
    if !found.iter().all(is_open) {
        found.retain(is_open);
        found.extend(peaks(data, &data.beside_lines(), least).into_iter().filter(|burst| !is_open(burst)));
    }
    found.sort_by(|a, b| b.power.total_cmp(&a.power));
    found
}

fn peaks(data: &Examined, white: &Whitened, least: f64) -> Vec<Burst> {
    let mut found = Vec::new();
    for quality in QUALITIES {
        let frequencies = std::iter::successors(Some(white.range()[0]), |frequency| {
            Some(frequency * (1.0 + 0.5 / quality))
        });
        for frequency in frequencies.take_while(|&frequency| frequency < data.highest()) {
            let half_width = frequency / quality;
            let Some(row) =
                white.tiles(frequency, half_width).filter(|_| half_width * white.band.duration() > 4.0)
            else {
                continue;
            };
            if row.energies.iter().all(|&energy| 2.0 * f64::from(energy) < least) {
                continue;
            }
            // Noise that is steadily high at this frequency is no burst.
            let open = row.energies[row.between(data.flat)].iter().map(|&energy| f64::from(energy));
            let scale = 2.0 / (quantiles(open.chain([LN_2]), [0.5])[0] / (1.5 * LN_2)).max(white.variance);
            let peaks = (1..)
                .zip(row.energies.windows(3))
                .filter(|(_, three)| three[1] >= three[0] && three[1] > three[2]);
            let tiles = peaks.map(|(index, three)| Burst {
                time: row.time(index),
                frequency,
                half_width,
                power: scale * f64::from(three[1]),
            });
            found.extend(tiles.filter(|tile| tile.power > least));
        }
    }
    found
}

fn search(examined: &[Examined], bank: Bank) -> Result<Vec<Chirp>> {
    chirps::search(&examined.iter().map(|each| each.white.clone()).collect::<Vec<_>>(), bank)
}

/// Glitches, a signal away from the trigger, and a signal beyond the default masses.
pub(super) fn in_data(
    analysis: &Analysis,
    (index, image): (usize, &Image),
    examined: &[Examined],
    model: &dyn WaveformModel,
    thorough: bool,
) -> Result<Verdict> {
    let priors = &analysis.priors;
    let (bursts, harmonic): (Vec<_>, _) =
        (examined.iter().map(bursts).collect(), model.harmonics().last().copied().unwrap_or(2));
    let stray = |bursts: &[Burst]| {
        let clear = bursts.iter().take_while(|burst| burst.power > LEAKAGE * bursts[0].power);
        clear.copied().find(|burst| !burst.can_be_signal(priors, harmonic, image.band.duration()))
    };
    let (strays, lightest): (Vec<_>, _) =
        (bursts.iter().map(|each| stray(each)).collect(), priors[Parameter::ChirpMass].minimum());
    let bank = Bank { chirp_masses: [lightest.min(CHIRP_MASSES[0]), CHIRP_MASSES[1]], tracks: 4 };
    let is_searched = (thorough || strays.iter().any(Option::is_some)) && lightest >= LIGHTEST_SEARCHED_PRIOR;
    let chirps = if is_searched { search(examined, bank)? } else { Vec::new() };

    let [earliest, latest] = priors[Parameter::GeocentTime].bounds();
    let is_on_time = |chirp: &&Chirp| (earliest - TIMING..=latest + TIMING).contains(&chirp.time);
    let most = |chosen: &dyn Fn(&&Chirp) -> bool| {
        chirps.iter().filter(is_on_time).filter(chosen).map(Chirp::power).fold(0.0, f64::max)
    };
    let best = chirps::best(&chirps).filter(|best| best.is_clear());
    let is_coherent = |chirp: &&Chirp| chirp.loudest().1 > COHERENT;
    let is_chirp_like = |chirp: &Chirp| chirp.tested_power > CHIRP_LIKE * chirp.power();
    let on_time = chirps::best(chirps.iter().filter(is_on_time)).filter(|chirp| chirp.is_clear());
    // In one detector a burst is taken for a glitch, unless the chirp fits it well and nothing speaks against that.
    let is_signal = |chirp: &&Chirp| {
        is_coherent(chirp)
            || strays.iter().all(Option::is_none) && (is_on_time(chirp) || on_time.is_none())
            || examined.len() == 1 && is_chirp_like(chirp)
    };
    let centring = |chirp: &Chirp| {
        let is_open = examined.iter().all(|data| (data.flat[0]..data.flat[1]).contains(&chirp.time));
        let remedy = Remedy::Trigger { image: index, shift: chirp.time, rough: true };
        Vec::from_iter((is_open && (OFF_CENTRE..=FURTHEST).contains(&chirp.time.abs())).then_some(remedy))
    };
    if let Some(best) =
        best.filter(is_signal).filter(|best| !is_on_time(best) && best.power() > most(&|_| true))
    {
        // What only one of several detectors sees may be a glitch, and is not followed.
        let remedies = if is_coherent(&best) || examined.len() == 1 { centring(best) } else { Vec::new() };
        let (doubt, place) = (away_from_trigger(image, best, is_coherent(&best)), best.loudest().0);
        // It is one if a signal at the trigger shows without it.
        let lone = bursts[place].first().filter(|_| !is_coherent(&best) && examined.len() > 1);
        let faults =
            Vec::from_iter(lone.map(|&burst| (place, Fault::Glitch { burst, doubt: Some(doubt.clone()) })));
        return Ok(Verdict { doubts: vec![doubt], remedies, faults, has_signal: false });
    }
    let mut remedies = best.filter(is_on_time).filter(is_signal).map(centring).unwrap_or_default();
    if let Some(best) = best.filter(is_on_time) {
        let prior = priors[Parameter::ChirpMass];
        let bound = best.chirp_mass.clamp(prior.minimum(), prior.maximum());
        let end = usize::from(best.chirp_mass > bound);
        if analysis.is_guess(Parameter::ChirpMass, end)
            && best.power() > most(&|chirp| prior.contains(chirp.chirp_mass)) * 1.2 + BETTER
        {
            let to = roomy(Parameter::ChirpMass, end, best.chirp_mass);
            remedies.push(Remedy::Bound { parameter: Parameter::ChirpMass as usize, end, to });
            let message = format!(
                "the signal at the trigger has a chirp mass near {:.1}, beyond the default prior's {bound}; {}",
                best.chirp_mass,
                widening(priors, Parameter::ChirpMass, end, to)
            );
            return Ok(Verdict {
                doubts: vec![Doubt::grave(Cause::PriorEdge, message).about(&image.name)],
                remedies,
                ..Verdict::default()
            });
        }
    }

    let glitch = |place: usize| {
        // No tile of a signal can be louder than the whole of it. And a signal that only one detector sees is a chirp.
        let is_too_loud = |burst: &&Burst| {
            let signal = on_time.filter(is_coherent);
            let at_trigger = || chirps.iter().filter(is_on_time);
            let is_lone = examined.len() > 1
                && !chirps.is_empty()
                && at_trigger().all(|chirp| {
                    burst.power > chirp.tested_power
                        && burst.power > LONE * (chirp.power() - chirp.powers[place])
                });
            is_lone || signal.is_some_and(|signal| burst.power > UNMATCHED * signal.powers[place] + BURST.0)
        };
        let burst = bursts[place].first().filter(is_too_loud).copied().or(strays[place])?;
        // No other detector can tell a glitch from a loud signal that the bank fits poorly.
        let rival = best.filter(|best| !is_on_time(best) && (examined.len() == 1 || is_chirp_like(best)));
        let hint = rival.map(|best| {
            let time = image.trigger_time.seconds() + best.time;
            format!(". It may also be the event itself; if so, set `trigger_time = {time:.2}`")
        });
        let message = format!(
            "the strain has a glitch: a burst of {}. Cover it with `gates`, use data from which it has been subtracted, or \
             leave this detector out{}",
            burst.in_words(),
            hint.unwrap_or_default()
        );
        let doubt =
            Doubt::grave(Cause::Glitch, message).about_detector(&image.name, &image.detectors[place].name);
        let may_be_signal = rival.is_some() || burst.can_be_signal(priors, harmonic, image.band.duration());
        Some((doubt.clone(), (place, Fault::Glitch { burst, doubt: may_be_signal.then_some(doubt) })))
    };
    let (doubts, faults) = (0..examined.len()).filter_map(glitch).unzip();
    Ok(Verdict { doubts, remedies, faults, has_signal: on_time.is_some() })
}

fn away_from_trigger(image: &Image, chirp: &Chirp, is_coherent: bool) -> Doubt {
    let message = format!(
        "the segment holds a signal away from the trigger time: SNR {:.0} and a chirp mass near {:.0}, {}. If that is the \
         event, set `trigger_time = {:.2}`",
        chirp.power().sqrt(),
        chirp.chirp_mass,
        from_trigger(chirp.time),
        image.trigger_time.seconds() + chirp.time
    );
    if is_coherent {
        return Doubt::grave(Cause::WrongTrigger, message).about(&image.name);
    }
    Doubt::grave(Cause::WrongTrigger, message + "; in this detector alone it may also be a glitch")
        .about_detector(&image.name, &image.detectors[chirp.loudest().0].name)
}

/// What is left of bursts and chirps once the best fit has been subtracted.
pub(super) fn in_residual(image: &Image, examined: &[Examined], thorough: bool) -> Result<Vec<Doubt>> {
    let doubt = |place: usize, what: String| {
        let message = format!(
            "the best fit leaves {what}: a glitch in this detector or another, or a signal that the waveform model or the \
             priors cannot fit. Look at the report's spectrograms; then cover the glitch with `gates`, or try \
             IMRPhenomXPHM or wider priors"
        );
        Doubt::grave(Cause::Residual, message).about_detector(&image.name, &image.detectors[place].name)
    };
    let each = examined.iter().enumerate().filter_map(|(place, data)| {
        Some(doubt(place, format!("a burst of {}", bursts(data).first()?.in_words())))
    });
    let doubts: Vec<_> = each.collect();
    if !doubts.is_empty() || !thorough {
        return Ok(doubts);
    }
    // A fit to a glitch leaves the true signal, which can be too spread out for any tile.
    let chirps =
        search(examined, Bank { chirp_masses: [2.0 * CHIRP_MASSES[0], CHIRP_MASSES[1]], tracks: 1 })?;
    let left = chirps::best(chirps.iter().filter(|chirp| chirp.is_clear())).map(|chirp| {
        doubt(
            chirp.loudest().0,
            format!("a chirp of SNR {:.0}, {}", chirp.power().sqrt(), from_trigger(chirp.time)),
        )
    });
    Ok(left.into_iter().collect())
}
