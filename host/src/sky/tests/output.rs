//! Pixels, FITS files and contours.

use std::f64::consts::{PI, TAU};

use lensfold_kernel::detector::GpsTime;

use super::assert_near;
use super::shapes::{shape, shapes};
use crate::sky::frame::{dot, position};
use crate::sky::healpix::Pixel;
use crate::sky::{Metadata, SQUARE_DEGREES, SkyMap};

fn fits(map: &SkyMap) -> Vec<u8> {
    map.to_fits(&Metadata {
        object: "pair",
        time: GpsTime::new(1126259642.413).unwrap(),
        instruments: "H1,L1",
    })
}

/// The expected values are from `astropy_healpix.healpix_to_lonlat(index, 8, order="nested")`.
#[test]
fn pixel_centres_are_healpixs() {
    let pixels: Vec<_> = Pixel::faces()
        .flat_map(Pixel::children)
        .flat_map(Pixel::children)
        .flat_map(Pixel::children)
        .collect();
    for (index, ra, dec) in [
        (9, 0.687223393, 0.339836909),
        (125, 2.748893572, 1.366316128),
        (262, 0.098174770, -0.339836909),
        (301, 5.988660996, 0.167448079),
        (470, 5.203262833, 0.000000000),
        (583, 2.670353756, -1.054779939),
        (745, 5.006913292, -0.729727656),
    ] {
        let (pixel, expected) = (pixels[index], crate::sky::direction([ra, dec]));
        assert_eq!(pixel.uniq(), 4 * 64 + index as u64);
        assert!(dot(pixel.centre(), expected) > 1.0 - 1e-14, "{index}: {:?}", position(pixel.centre()));
    }
}

#[test]
fn the_fits_table_covers_the_sky_once_with_unit_probability() {
    let file = fits(&SkyMap::fit(&shape("unequal modes").draw(1000, 1)));
    assert_eq!(file.len() % 2880, 0);
    let header = std::str::from_utf8(&file[2880..5760]).unwrap();
    let rows: usize = header.split_once("NAXIS2  = ").unwrap().1[..20].trim().parse().unwrap();
    let (mut ranges, mut probability) = (Vec::new(), 0.0);
    for row in file[5760..].as_chunks::<8>().0.chunks(2).take(rows) {
        let uniq = u64::from_be_bytes(row[0]);
        let order = uniq.ilog2() / 2 - 1;
        let (index, shift) = (uniq - (4 << (2 * order)), 2 * (29 - order));
        ranges.push((index << shift, (index + 1) << shift));
        probability += f64::from_be_bytes(row[1]) * PI / 3.0 / 4f64.powi(order as i32);
    }
    ranges.sort_unstable();
    assert_eq!(
        ranges.iter().try_fold(0, |reached, &(from, to)| (from == reached).then_some(to)),
        Some(12 << 58)
    );
    assert_near(probability, 1.0, 1e-12, "total probability");
}

/// By Green's theorem the area on a line's left is `∮ (1 − sin dec) d ra`, up to whole spheres.
fn enclosed(lines: &[Vec<[f64; 2]>]) -> f64 {
    let strip = |ends: &[[f64; 2]]| {
        let eastward = (ends[1][0] - ends[0][0] + PI).rem_euclid(TAU) - PI;
        eastward * (1.0 - 0.5 * (ends[0][1].sin() + ends[1][1].sin()))
    };
    lines.iter().flat_map(|line| line.windows(2)).map(strip).sum::<f64>().rem_euclid(4.0 * PI)
        * SQUARE_DEGREES
}

#[test]
fn contours_close_round_the_credible_area() {
    for (name, count) in [
        ("tiny", 1),
        ("half the sky", 1),
        ("on the pole", 1),
        ("across ra 0", 1),
        ("elongated", 1),
        ("thick ring", 2),
        ("thin ring", 2),
        ("antipodal modes", 2),
        ("unequal modes", 3),
    ] {
        let map = SkyMap::fit(&shape(name).draw(4000, 2));
        let lines = map.contours(0.9);
        assert_eq!(lines.len(), count, "{name}");
        assert!(lines.iter().all(|line| line.first() == line.last()), "{name}");
        assert_near(enclosed(&lines), map.area(0.9), 0.03, name);
    }
    assert_eq!(SkyMap::fit(&[[1.0, 0.5]]).contours(0.9).len(), 1);
    assert!(SkyMap::fit(&[]).contours(0.9).is_empty());
}

/// Writes each shape's map and our 90% area to `target/sky-maps`, for `tests/sky_maps.py`.
#[test]
#[ignore = "writes files for ligo.skymap"]
fn write_maps() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../target/sky-maps");
    std::fs::create_dir_all(&folder).unwrap();
    for shape in shapes() {
        let (samples, path) = (shape.draw(4000, 1), folder.join(shape.name));
        let map = SkyMap::fit(&samples);
        assert_near(map.area(0.9), shape.area(0.9), 0.15, shape.name);
        std::fs::write(path.with_extension("fits"), fits(&map)).unwrap();
        let ours = format!(r#"{{"area": {}, "fresh": {:?}}}"#, map.area(0.9), shape.draw(4000, 0));
        std::fs::write(path.with_extension("json"), ours).unwrap();
    }
}
