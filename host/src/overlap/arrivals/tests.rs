//! The arrivals against the full likelihood, and against a plain average over the prior.

use lensfold_kernel::{Binary, InstructionSet};

use super::*;
use crate::data::{Analysis, Approximant};
use crate::inject::Injection;
use crate::runtime::seeds::{generator, uniform};
use crate::strain::full_likelihood::with_full_likelihood;

/// The paper's pair without spins, at some `distance`, and each image's source.
fn pair(distance: f64, zero_noise: bool) -> (Analysis, [Source; 2]) {
    let mut injection = Injection::paper_pair().unwrap();
    (injection.waveform.approximant, injection.zero_noise) = (Approximant::ImrPhenomD, zero_noise);
    for event in &mut injection.events {
        let luminosity_distance = event.source.binary.luminosity_distance * distance / 1500.0;
        event.source.binary = Binary { a_1: 0.0, a_2: 0.0, luminosity_distance, ..event.source.binary };
    }
    (injection.simulate().unwrap(), [0, 1].map(|image| injection.events[image].source))
}

fn aspect(source: &Source) -> Aspect {
    let [ra, dec, psi, cos_inclination] =
        [source.ra, source.dec, source.psi, source.binary.theta_jn.cos()].map(|x| x as f32);
    Aspect { ra, dec, psi, cos_inclination }
}

#[test]
fn an_aspect_has_the_snr_and_the_distance_of_the_full_likelihood() {
    let (analysis, [truth, _]) = pair(1500.0, true);
    let (image, waveform) = (&analysis.images[0], &analysis.waveform);
    let series = Series::new(image, waveform, InstructionSet::detect(), &[truth]).unwrap().unwrap();
    let network = series.network(analysis.priors[Parameter::LuminosityDistance]).unwrap();
    assert!((f64::from(network.fit(aspect(&truth)).distance) / 1500.0 - 1.0).abs() < 0.01);
    for [ra, dec, psi, theta_jn] in
        [[0.0; 4], [0.05, 0.0, 0.0, 0.0], [0.0, 0.03, 0.4, 0.8], [0.0, 0.0, 0.0, 2.3]]
    {
        let binary = Binary { theta_jn: truth.binary.theta_jn + theta_jn, ..truth.binary };
        let source =
            Source { binary, ra: truth.ra + ra, dec: truth.dec + dec, psi: truth.psi + psi, ..truth };
        let plain = with_full_likelihood(image, waveform, InstructionSet::detect(), |full| {
            let square = |step: i32| {
                let overlap =
                    full.overlap(&Source { time_offset: f64::from(step) * 5e-5, ..source }).unwrap();
                overlap.data.norm_sqr() / overlap.template
            };
            Ok((-40..=40).map(square).fold(0.0, f64::max))
        });
        let (plain, fast) =
            (plain.unwrap(), network.squared_snrs(aspect(&source)).0.into_iter().fold(0.0, f32::max));
        assert!((f64::from(fast) / plain - 1.0).abs() < 0.01, "{fast}, {plain}");
    }
}

#[test]
fn the_draws_give_the_average_over_the_prior() {
    // So faint that the prior's own draws meet both likelihoods.
    let (analysis, sources) = pair(4000.0, true);
    let (priors, rng) = (&analysis.priors, &mut generator(1, "aspects"));
    let magnifications = Magnifications::new(priors);
    let [first, later] = [0, 1].map(|image| {
        Arrivals::new(
            &analysis.images[image],
            (&analysis.waveform, InstructionSet::detect()),
            priors,
            &sources[image..=image],
            rng,
        )
        .unwrap()
        .unwrap()
    });
    let networks =
        [&first, &later].map(|event| event.series.network(priors[Parameter::LuminosityDistance]).unwrap());
    for angle in [0.0, 0.8] {
        let (mut sums, count) = ([0.0; 3], 400_000);
        for _ in 0..count {
            let [ra, dec, psi, theta_jn] =
                [Parameter::Ra, Parameter::Dec, Parameter::Psi, Parameter::ThetaJn]
                    .map(|parameter| priors[parameter].quantile(uniform(rng)) as f32);
            let aspect = Aspect { ra, dec, psi, cos_inclination: theta_jn.cos() };
            let fits = [networks[0].fit(aspect), networks[1].fit(Aspect { ra: ra - angle, ..aspect })];
            let [one, other] = fits.map(|fit| f64::from(fit.ln_likelihood).exp());
            let [near, far] = fits.map(|fit| [[fit.distance, fit.density].map(f64::from)]);
            let terms = [one, other, one * other * magnifications.mean_factor(&near, &far)];
            sums = std::array::from_fn(|part| sums[part] + terms[part] / f64::from(count));
        }
        let plain = (sums[2] / (sums[0] * sums[1])).ln();
        let fast = first.ln_overlap(&later, angle.into(), priors, &magnifications).unwrap();
        assert!((fast - plain).abs() < 0.6, "{angle}: {fast}, {plain}");
    }
}
