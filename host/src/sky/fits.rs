//! The multi-order FITS file in which LIGO, Virgo and KAGRA publish sky maps.

use lensfold_kernel::detector::GpsTime;

use super::SkyMap;

/// Bytes. Each header and each table is padded to a whole number of blocks.
const BLOCK: usize = 2880;
/// Characters in a header line.
const CARD: usize = 80;
/// The modified Julian date of 6 January 1980.
const GPS_EPOCH_MJD: f64 = 44_244.0;
const DAY: f64 = 86_400.0;

/// What a sky map's header says of the event.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Metadata<'a> {
    /// The event's name. FITS keeps 68 characters of ASCII; any other character becomes `?`.
    pub object: &'a str,
    /// When the first image arrived.
    pub time: GpsTime,
    /// The detectors, as in `H1,L1,V1`.
    pub instruments: &'a str,
}

impl SkyMap {
    /// The bytes of a `.multiorder.fits` file. The same map and metadata give the same bytes.
    pub(crate) fn to_fits(&self, metadata: &Metadata) -> Vec<u8> {
        let mut rows: Vec<_> = self.tiles.iter().map(|tile| (tile.pixel.uniq(), tile.density)).collect();
        rows.sort_unstable_by_key(|&(uniq, _)| uniq);
        let finest = self.tiles.iter().map(|tile| tile.pixel.order).max().unwrap_or(0);
        let utc = utc_seconds(metadata.time);

        let mut file = Vec::with_capacity(16 * rows.len() + 3 * BLOCK);
        let primary = [bare("SIMPLE", "T"), bare("BITPIX", 8), bare("NAXIS", 0), bare("EXTEND", "T")];
        write_header(&mut file, &primary);
        let table = [
            text("XTENSION", "BINTABLE"),
            bare("BITPIX", 8),
            bare("NAXIS", 2),
            bare("NAXIS1", 16),
            bare("NAXIS2", rows.len()),
            bare("PCOUNT", 0),
            bare("GCOUNT", 1),
            bare("TFIELDS", 2),
            text("TTYPE1", "UNIQ"),
            text("TFORM1", "K"),
            text("TTYPE2", "PROBDENSITY"),
            text("TFORM2", "D"),
            text("TUNIT2", "sr-1"),
            text("PIXTYPE", "HEALPIX"),
            text("ORDERING", "NUNIQ"),
            text("COORDSYS", "C"),
            bare("MOCORDER", finest),
            text("INDXSCHM", "EXPLICIT"),
            text("OBJECT", metadata.object),
            text("INSTRUME", metadata.instruments),
            text("DATE-OBS", &iso_date(utc)),
            bare("MJD-OBS", format!("{:.11}", GPS_EPOCH_MJD + utc / DAY)),
            text("CREATOR", "lensfold"),
            text("VCSVERS", concat!("lensfold ", env!("CARGO_PKG_VERSION"))),
        ];
        write_header(&mut file, &table);
        for (uniq, density) in rows {
            file.extend(uniq.to_be_bytes());
            file.extend(density.to_be_bytes());
        }
        file.resize(file.len().next_multiple_of(BLOCK), 0);
        file
    }
}

fn write_header(file: &mut Vec<u8>, cards: &[String]) {
    for card in cards.iter().map(String::as_str).chain(["END"]) {
        file.extend(format!("{card:CARD$}").bytes());
    }
    file.resize(file.len().next_multiple_of(BLOCK), b' ');
}

/// A card with a number or a truth value.
fn bare(keyword: &str, value: impl std::fmt::Display) -> String {
    format!("{keyword:8}= {value:>20}")
}

/// A card with a string, cut to fit.
fn text(keyword: &str, value: &str) -> String {
    let mut quoted = String::new();
    for character in value.chars() {
        let repeats = if character == '\'' { 2 } else { 1 };
        if quoted.len() + repeats > CARD - "KEYWORD = ''".len() {
            break;
        }
        let printable = if matches!(character, ' '..='~') { character } else { '?' };
        quoted.extend(std::iter::repeat_n(printable, repeats));
    }
    format!("{keyword:8}= '{quoted:8}'")
}

/// The inverse of [`GpsTime::from_utc_seconds`]. The second pass settles the moments before a leap second.
fn utc_seconds(time: GpsTime) -> f64 {
    let improve = |utc: f64| GpsTime::from_utc_seconds(utc).map_or(utc, |guess| utc - (guess - time));
    improve(improve(time.seconds()))
}

/// `YYYY-MM-DDThh:mm:ss.sss` for UTC seconds since the GPS epoch.
fn iso_date(utc: f64) -> String {
    let milliseconds = (1e3 * utc).round() as u64;
    let (mut year, mut month, mut day) = (1980, 1, 6 + milliseconds / 86_400_000);
    loop {
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let days = [31, 28 + u64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1];
        if day <= days {
            break;
        }
        (year, month, day) = (year + month / 12, month % 12 + 1, day - days);
    }
    let (hour, minute) = (milliseconds / 3_600_000 % 24, milliseconds / 60_000 % 60);
    let second = (milliseconds % 60_000) as f64 / 1e3;
    format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:06.3}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_utc() {
        for (gps, date) in [
            (10.04, "1980-01-06T00:00:10.040"),
            (1126259462.391, "2015-09-14T09:50:45.391"),
            (1167264016.5, "2016-12-31T23:59:59.500"),
            (1167264018.0, "2017-01-01T00:00:00.000"),
        ] {
            assert_eq!(iso_date(utc_seconds(GpsTime::new(gps).unwrap())), date);
        }
    }

    #[test]
    fn any_name_fits_on_its_card() {
        assert_eq!(text("OBJECT", "l'été\n"), "OBJECT  = 'l''?t?? '");
        assert_eq!(text("OBJECT", &format!("a{}", "'".repeat(99))).len(), CARD - 1);
    }
}
