//! The versions of IMRPhenomX that the catalogues ran.

/// The calibration of the higher modes: LALSuite's `PhenomXHMReleaseVersion`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ModeRelease {
    /// 122019, as in GWTC-2.1 and GWTC-3.
    Of2019,
    /// 122022, LALSuite's default.
    #[default]
    Of2022,
}

/// How the orbital plane's motion is found: LALSuite's `PhenomXPrecVersion`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PrecessionAngles {
    /// 102: post-Newtonian series for one effective spin.
    SingleSpin,
    /// 223, LALSuite's default: the multiple-scale analysis, or 102 where its series diverges.
    #[default]
    MultipleScales,
    /// 320 with `PhenomXPFinalSpinMod = 2`, as in GWTC-4: the spins' equations of motion, integrated numerically.
    SpinTaylor,
}
