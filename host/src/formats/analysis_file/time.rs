//! A trigger time, in GPS seconds or as a UTC date.

use lensfold_kernel::detector::GpsTime;
use toml::value::{Date, Datetime, Offset};

use crate::formats::Parsed;
use crate::formats::section::Item;

const GPS_EPOCH: Date = Date { year: 1980, month: 1, day: 6 };
const EXPECTED: &str = "must be GPS seconds, or a UTC date and time such as 2015-09-14T09:50:45.39Z";

/// Reads a number, a TOML date and time, or either in quotes. A date without an offset is UTC.
pub(super) fn read(item: &Item) -> Parsed<GpsTime> {
    let time = match (item.number(), item.datetime()) {
        (Ok(seconds), _) => GpsTime::new(seconds).map_err(|cause| cause.to_string()),
        (_, Some(written)) => from_date(written),
        _ => from_text(item.text().unwrap_or_default()),
    };
    time.map_err(|cause| item.refuse(cause))
}

/// Reads GPS seconds, or a date and time.
pub(crate) fn from_text(text: &str) -> Parsed<GpsTime> {
    let text = text.trim().to_uppercase();
    match text.parse() {
        Ok(seconds) => GpsTime::new(seconds).map_err(|cause| cause.to_string()),
        Err(_) => from_date(text.trim_end_matches("UTC").trim_end().parse().map_err(|_| EXPECTED)?),
    }
}

fn from_date(written: Datetime) -> Parsed<GpsTime> {
    let Datetime { date: Some(date), time: Some(time), offset } = written else {
        return Err(EXPECTED.into());
    };
    let second = time.second.ok_or("the time needs its seconds")?;
    let zone = if let Some(Offset::Custom { minutes }) = offset { i64::from(minutes) } else { 0 };
    let days = day_number(date) - day_number(GPS_EPOCH);
    let minutes = (days * 24 + i64::from(time.hour)) * 60 + i64::from(time.minute) - zone;
    // The seconds come last, so that 23:59:60 is the leap second.
    let seconds = f64::from(second) + 1e-9 * f64::from(time.nanosecond.unwrap_or(0));
    GpsTime::from_utc_seconds(60.0 * minutes as f64)
        .map(|minute| minute + seconds)
        .map_err(|cause| cause.to_string())
}

/// What the catalogues would call a merger at this time: `GW`, its UTC date and its time, as `GW150914_095045`.
pub(crate) fn utc_name(time: GpsTime) -> String {
    let leaps = |seconds: f64| GpsTime::from_utc_seconds(seconds).map_or(0.0, |gps| gps.seconds() - seconds);
    let utc = (time.seconds() - leaps(time.seconds() - leaps(time.seconds()))) as i64;
    let (day, second) = (day_number(GPS_EPOCH) + utc / 86_400, utc % 86_400);
    let firsts = (1980..2400).flat_map(|year| (1..=12).map(move |month| Date { year, month, day: 1 }));
    let first = firsts.take_while(|&first| day_number(first) <= day).last().unwrap_or(GPS_EPOCH);
    let date = format!("{:02}{:02}{:02}", first.year % 100, first.month, 1 + day - day_number(first));
    format!("GW{date}_{:02}{:02}{:02}", second / 3600, second / 60 % 60, second % 60)
}

/// Gregorian days from a fixed origin. Years start in March, which puts the leap day last.
fn day_number(Date { year, month, day }: Date) -> i64 {
    let months = i64::from(year) * 12 + i64::from(month) - 3;
    let (year, month) = (months / 12, months % 12);
    365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + i64::from(day)
}
