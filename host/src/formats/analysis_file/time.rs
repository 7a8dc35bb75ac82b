//! A trigger time, in GPS seconds or as a UTC date.

use lensfold_kernel::detector::GpsTime;
use toml::value::{Date, Datetime, Offset};

use crate::formats::Parsed;
use crate::formats::section::Item;

/// Reads a number, a TOML date and time, or either in quotes. A date without an offset is UTC.
pub(super) fn read(item: &Item) -> Parsed<GpsTime> {
    let text = item.text().unwrap_or_default().trim().to_uppercase();
    let time = if let Some(seconds) = item.number().ok().or_else(|| text.parse().ok()) {
        GpsTime::new(seconds)
    } else {
        let written = item.datetime().or_else(|| text.trim_end_matches("UTC").trim_end().parse().ok());
        let Some(Datetime { date: Some(date), time: Some(time), offset }) = written else {
            return Err(
                item.refuse("must be GPS seconds, or a UTC date and time such as 2015-09-14T09:50:45.39Z")
            );
        };
        let second = time.second.ok_or_else(|| item.refuse("the time needs its seconds"))?;
        let zone = if let Some(Offset::Custom { minutes }) = offset { i64::from(minutes) } else { 0 };
        let days = day_number(date) - day_number(Date { year: 1980, month: 1, day: 6 });
        let minutes = (days * 24 + i64::from(time.hour)) * 60 + i64::from(time.minute) - zone;
        // The seconds come last, so that 23:59:60 is the leap second.
        let seconds = f64::from(second) + 1e-9 * f64::from(time.nanosecond.unwrap_or(0));
        GpsTime::from_utc_seconds(60.0 * minutes as f64).map(|minute| minute + seconds)
    };
    time.map_err(|cause| item.refuse(cause))
}

/// Gregorian days from a fixed origin. Years start in March, which puts the leap day last.
fn day_number(Date { year, month, day }: Date) -> i64 {
    let months = i64::from(year) * 12 + i64::from(month) - 3;
    let (year, month) = (months / 12, months % 12);
    365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + i64::from(day)
}
