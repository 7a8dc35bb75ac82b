//! The distribution of the mergers, under gwpopulation's names. Masses are in the source's frame.

use std::path::PathBuf;

/// One population of mergers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sources {
    /// Nearby, in mergers per Gpc³ and year.
    pub merger_rate: f64,
    pub heavier: Heavier,
    /// The highest mass.
    pub mmax: f64,
    /// The lighter mass rises as `m^beta`.
    pub beta: f64,
    /// Whether the masses fade in by gwpopulation's Planck taper, or else as sin².
    pub has_planck_taper: bool,
    pub spin_sizes: SpinSizes,
    pub amax: f64,
    /// In a share `xi_spin` of the mergers the cosine of each tilt is Gaussian about `mu_spin`. The others are isotropic.
    pub xi_spin: f64,
    pub mu_spin: f64,
    pub sigma_spin: f64,
    /// The rate goes as `(1+z)^gamma / (1 + ((1+z)/(1+z_peak))^kappa)`, up to `z_max`.
    pub gamma: f64,
    pub kappa: f64,
    pub z_peak: f64,
    pub z_max: f64,
}

/// The distribution of the heavier mass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Heavier {
    /// It falls as `m^-alpha` from `mmin`. A share `lam` is in a Gaussian `peak`, which has a mass and a width. Both masses fade in over
    /// `delta_m`.
    PowerLawPeak { alpha: f64, mmin: f64, delta_m: f64, lam: f64, peak: [f64; 2] },
    /// Its `slopes` change at a `break_mass`. The `shares` are those of that law and of the first of the `peaks`. Each of the `onsets` is
    /// one black hole's lowest mass, and the range over which it fades in.
    BrokenTwoPeaks {
        slopes: [f64; 2],
        break_mass: f64,
        shares: [f64; 2],
        peaks: [[f64; 2]; 2],
        onsets: [[f64; 2]; 2],
    },
}

impl Heavier {
    /// The lowest mass and the range over which it fades in, for the heavier black hole and for the lighter.
    pub const fn onsets(self) -> [[f64; 2]; 2] {
        match self {
            Self::PowerLawPeak { mmin, delta_m, .. } => [[mmin, delta_m]; 2],
            Self::BrokenTwoPeaks { onsets, .. } => onsets,
        }
    }

    pub const fn name(self) -> &'static str {
        match self {
            Self::PowerLawPeak { .. } => "power-law+peak",
            Self::BrokenTwoPeaks { .. } => "broken-power-law+2peaks",
        }
    }
}

/// The distribution of each spin's size, which is cut at `amax`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SpinSizes {
    /// With `alpha_chi` and `beta_chi`.
    Beta([f64; 2]),
    /// With a mean and a width.
    Gaussian([f64; 2]),
}

impl Sources {
    /// Round numbers near those of GWTC-3 (arXiv:2111.03634), with the star formation of Madau and Dickinson 2014.
    pub const DEFAULT: Self = Self {
        merger_rate: 20.0,
        heavier: Heavier::PowerLawPeak { alpha: 3.4, mmin: 5.0, delta_m: 5.0, lam: 0.04, peak: [34.0, 3.6] },
        mmax: 87.0,
        beta: 1.1,
        has_planck_taper: false,
        spin_sizes: SpinSizes::Beta([1.6, 4.1]),
        amax: 0.99,
        xi_spin: 1.0,
        mu_spin: 1.0,
        sigma_spin: 1.5,
        gamma: 2.7,
        kappa: 5.6,
        z_peak: 1.9,
        z_max: 5.0,
    };

    /// The same with the masses of GWTC-4, whose numbers are those that the ler package gives.
    pub const BROKEN: Self = Self {
        heavier: Heavier::BrokenTwoPeaks {
            slopes: [1.728, 4.512],
            break_mass: 35.622,
            shares: [0.361, 0.586],
            peaks: [[9.764, 0.649], [32.763, 3.918]],
            onsets: [[5.059, 4.321], [3.551, 4.910]],
        },
        mmax: 300.0,
        beta: 1.171,
        has_planck_taper: true,
        ..Self::DEFAULT
    };

    /// Mergers per Gpc³ and year of their own time, at `1 + z`.
    pub fn rate(&self, stretch: f64) -> f64 {
        let formation = |it: f64| it.powf(self.gamma) / (1.0 + (it / (1.0 + self.z_peak)).powf(self.kappa));
        self.merger_rate * formation(stretch) / formation(1.0)
    }
}

/// The file that `hyperparameters` names: equally likely populations, over which the odds are averaged.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Hyperparameters {
    pub path: PathBuf,
    /// There are none until the file has been read.
    pub members: Vec<Sources>,
    /// Whether the file has more rows than those.
    pub is_thinned: bool,
}
