//! GPS time, leap seconds and sidereal time.

use core::f64::consts::TAU;
use core::ops::{Add, Sub};

use num_traits::Euclid;

use crate::Error;

/// The GPS second of each leap second since 1980 (IERS Bulletin C; the last was on 31 December 2016).
const LEAP_SECONDS: [u32; 18] = [
    46828800, 78364801, 109900802, 173059203, 252028804, 315187205, 346723206, 393984007, 425520008,
    457056009, 504489610, 551750411, 599184012, 820108813, 914803214, 1025136015, 1119744016, 1167264017,
];
const DAY: f64 = 86_400.0;
/// From the GPS epoch, 6 January 1980, to noon on 1 January 2000, without leap seconds.
const J2000: f64 = 7300.5 * DAY;

/// An epoch in GPS seconds. It resolves 0.24 µs, so finer times are offsets from one.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct GpsTime(f64);

impl GpsTime {
    /// The epoch `seconds` after the start of 6 January 1980.
    pub fn new(seconds: f64) -> Result<Self, Error> {
        Error::check("a GPS time", seconds, (0.0..1e10).contains(&seconds), "between 0 and 1e10 s")?;
        Ok(Self(seconds))
    }

    /// The epoch at which UTC is `seconds` past the GPS epoch, counting 86,400 to every day.
    pub fn from_utc_seconds(seconds: f64) -> Result<Self, Error> {
        let leaps =
            (0..).zip(LEAP_SECONDS).filter(|&(earlier, gps)| f64::from(gps - earlier) <= seconds).count();
        Self::new(seconds + leaps as f64)
    }

    /// GPS seconds.
    pub const fn seconds(self) -> f64 {
        self.0
    }

    /// Greenwich mean sidereal time in [0, 2π), with UT1 = UTC as in LALSuite (Aoki et al. 1982).
    pub fn sidereal_time(self) -> f64 {
        let leaps = LEAP_SECONDS.iter().filter(|&&gps| f64::from(gps + 1) <= self.0).count();
        let elapsed = self.0 - leaps as f64 - J2000;
        let centuries = elapsed / (36_525.0 * DAY);
        let drift =
            67_310.548_41 + centuries * (8_640_184.812_866 + centuries * (0.093_104 - 6.2e-6 * centuries));
        Euclid::rem_euclid(&(elapsed % DAY + drift), &DAY) * (TAU / DAY)
    }
}

impl Add<f64> for GpsTime {
    type Output = Self;

    fn add(self, seconds: f64) -> Self {
        Self(self.0 + seconds)
    }
}

impl Sub for GpsTime {
    type Output = f64;

    fn sub(self, earlier: Self) -> f64 {
        self.0 - earlier.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// LALSuite rounds the Julian day to 40 µs, which is 3e-9 rad.
    #[test]
    fn sidereal_time_is_lalsuites() {
        for (gps, expected) in [
            (10.04, 1.8288255260936808),
            (7e8, 2.040696776668625),
            (1126259642.413, 2.469659809363712),
            (1167559936.59375, 4.489125019862044),
            (1400000000.5, 2.2539206476128584),
        ] {
            assert!((GpsTime(gps).sidereal_time() - expected).abs() < 3e-9, "at {gps}");
        }
    }

    #[test]
    fn utc_skips_the_leap_second() {
        let new_year_2017 = 13_510.0 * DAY;
        assert_eq!(GpsTime::from_utc_seconds(new_year_2017 - 1.0), Ok(GpsTime(1167264016.0)));
        assert_eq!(GpsTime::from_utc_seconds(new_year_2017), Ok(GpsTime(1167264018.0)));
    }
}
