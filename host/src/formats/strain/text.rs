//! A time series in text: GWOSC's single column under its header, or columns of time and strain.

use super::series::{Extent, Recording, TimeSeries, outside};
use super::{Request, too_many_samples};
use crate::formats::input::Text;
use crate::formats::table::{Table, number};
use crate::formats::{Parsed, limits};

const COLUMNS: [&[&str]; 2] = [&["t", "time", "times", "gps"], &["strain", "h"]];

/// The times that the text covers. Its channel has no name.
pub(super) fn extent(text: Text) -> Parsed<Extent> {
    let mut table = Table::new(text)?;
    let header = gwosc_header(&table).filter(|_| table.filled().len() == 1);
    let column = if header.is_some() {
        table.filled().start
    } else {
        table.columns(COLUMNS, "GPS time and strain")?[0]
    };
    let (mut first, mut last, mut rows) = (None, 0.0, 0.0);
    while table.next_row()? {
        last = table.number(column)?;
        (first, rows) = (first.or(Some(last)), rows + 1.0);
    }
    let first = first.unwrap_or(last);
    let (origin, rate) = header.unwrap_or((first, ((rows - 1.0) / (last - first)).round()));
    Ok(Extent { channel: String::new(), span: [origin, origin + rows / rate], spacing: rate.recip() })
}

/// Reads the samples that the request may need, and nothing after them.
pub(super) fn open(text: Text, request: &Request) -> Parsed<Recording> {
    let (mut table, segment, [from, to]) = (Table::new(text)?, request.segment, request.span());
    let mut samples = Vec::new();
    let mut keep = |sample| {
        samples.push(sample);
        (samples.len() <= limits::SERIES).then_some(()).ok_or_else(too_many_samples)
    };

    let (origin, spacing, skipped) = if table.filled().len() == 1 {
        let (origin, rate) = gwosc_header(&table).ok_or(
            "a single column needs GWOSC's header (\"# This file has 4096 samples per second\", \
             \"# starting GPS 1126259446 duration 32\"); or give two columns, GPS time and strain",
        )?;
        let (column, mut rows, mut skipped) = (table.filled().start, 0, 0);
        // Where the segment is before the data, all rows are counted so that the message can give their span.
        let wanted = segment.start.seconds() + 0.5 >= origin;
        while (!wanted || origin + rows as f64 / rate <= to) && table.next_row()? {
            if !wanted || origin + rows as f64 / rate < from {
                skipped += 1;
            } else {
                keep(table.number(column)?)?;
            }
            rows += 1;
        }
        (origin, rate.recip(), skipped)
    } else {
        let [time, strain] = table.columns(COLUMNS, "GPS time and strain")?;
        let (mut times, mut first, mut last) = (Vec::new(), None, f64::NEG_INFINITY);
        while table.next_row()? {
            let now = table.number(time)?;
            if !now.is_finite() || now <= last {
                return Err(table
                    .at_line(format!("the time {now} does not follow {last}; are too few digits written?")));
            }
            last = now;
            let covers_start = *first.get_or_insert(now) <= segment.start.seconds() + 0.5;
            if now > to && covers_start {
                break;
            } else if now >= from && covers_start {
                times.push(now);
                keep(table.number(strain)?)?;
            }
        }
        if times.len() < 2 {
            return Err(outside(segment, first.unwrap_or(last), last));
        }
        let (origin, spacing) = even_grid(&times, segment.band.duration())?;
        let end = segment.start.seconds() + segment.band.duration();
        if last + 1.5 * spacing < end {
            return Err(outside(segment, first.unwrap_or(last), last + spacing));
        }
        (origin, spacing, 0)
    };
    let series = TimeSeries::held(origin, spacing, skipped, samples);
    Ok(Recording { series, channel: String::new(), masks: Vec::new() })
}

/// The GPS start and the sampling rate that a GWOSC header states.
fn gwosc_header(table: &Table) -> Option<(f64, f64)> {
    let text = table.preamble().collect::<Vec<_>>().join(" ").to_lowercase();
    let words: Vec<_> = text.split_whitespace().collect();
    let rate = words.windows(3).find(|words| words[1..] == ["samples", "per"])?[0];
    let start = words.windows(3).find(|words| words[..2] == ["starting", "gps"])?[2];
    Some((number(start).filter(|start| start.is_finite())?, number(rate).filter(|&rate| rate >= 1.0)?))
}

/// The origin and spacing of `times` that were rounded for printing. The spacing divides the `duration`
/// if it can, and the origin is the mean of what each row implies.
fn even_grid(times: &[f64], duration: f64) -> Parsed<(f64, f64)> {
    let measured = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    if let Some(pair) = times.windows(2).find(|pair| (pair[1] - pair[0] - measured).abs() > 0.5 * measured) {
        return Err(format!("the times are not evenly spaced: GPS {} follows {}", pair[1], pair[0]));
    }
    // The mean of the times' offsets from a grid, and the farthest from that mean.
    let fit = |spacing: f64| {
        let offsets = times.iter().enumerate().map(|(index, time)| time - times[0] - index as f64 * spacing);
        let mean = offsets.clone().sum::<f64>() / times.len() as f64;
        (mean, offsets.map(|offset| (offset - mean).abs()).fold(0.0, f64::max))
    };
    let spacing = duration / (duration / measured).round();
    let ((shift, misfit), (_, rounding)) = (fit(spacing), fit(measured));
    if misfit < (3.0 * rounding + 1e-6).min(0.25 * spacing) {
        Ok((times[0] + shift, spacing))
    } else {
        Err(format!(
            "the times, {measured:e} s apart on average, are uneven or do not divide the duration, {duration} s"
        ))
    }
}
