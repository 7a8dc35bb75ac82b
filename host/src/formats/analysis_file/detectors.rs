//! The `[detector.NAME]` tables of an analysis file.

use lensfold_kernel::detector::{Detector, Site};
use toml::{Table, Value};

use crate::formats::Parsed;
use crate::formats::section::Section;

/// The built-in detectors, and those that a file defines. Names are in upper case.
#[derive(Clone, Debug, Default)]
pub(crate) struct Detectors {
    defined: Vec<(String, Detector)>,
    /// The definitions, as the `detector` table that states them.
    pub table: Table,
}

impl Detectors {
    pub(super) fn read(section: &Section) -> Parsed<Self> {
        let mut detectors = Self::default();
        for (name, item) in section.entries() {
            let name = name.to_uppercase();
            if name.is_empty()
                || name.len() > 32
                || !name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
            {
                return Err(item.refuse("a detector's name is up to 32 letters, digits, _ and -"));
            } else if detectors.table.contains_key(&name) {
                return Err(item.refuse("this detector is defined twice"));
            }
            let (detector, definition) = read_definition(item.section()?)?;
            detectors.table.insert(name.clone(), Value::Table(definition));
            detectors.defined.push((name, detector));
        }
        Ok(detectors)
    }

    /// The detector of this upper-case name. A definition overrides a built-in one.
    pub fn get(&self, name: &str) -> Parsed<Detector> {
        let defined = self.defined.iter().find(|(known, _)| known == name).map(|&(_, detector)| detector);
        defined.or_else(|| Detector::named(name)).ok_or_else(|| {
            let built_in = Site::OBSERVATORIES.iter().map(|&(name, _)| name);
            let known: Vec<_> = built_in.chain(self.table.keys().map(String::as_str)).collect();
            format!(
                "unknown detector {name}; use one of {}, or define it under [detector.{name}]",
                known.join(", ")
            )
        })
    }
}

fn read_definition(mut section: Section) -> Parsed<(Detector, Table)> {
    let mut definition = Table::new();
    let detector = if section.get("vertex").is_some() {
        let mut vector = |key| {
            let components: [f64; 3] = section.require(key)?.numbers()?;
            definition.insert(key.into(), components.to_vec().into());
            Ok::<_, String>(components)
        };
        let [vertex, x_arm, y_arm] = [vector("vertex")?, vector("x_arm")?, vector("y_arm")?];
        if vertex.iter().map(|x| x * x).sum::<f64>().sqrt() < 6.3e6 && vertex != [0.0; 3] {
            return Err(section.refuse("the vertex is deep within the Earth; it must be in metres"));
        }
        Detector::new(vertex, x_arm, y_arm)
    } else {
        let mut number = |key, default: Option<f64>| {
            let value = match default {
                Some(default) => section.number_or(key, default)?,
                None => section.require(key)?.number()?,
            };
            definition.insert(key.into(), value.into());
            Ok::<_, String>(value)
        };
        Site {
            latitude: number("latitude", None)?,
            longitude: number("longitude", None)?,
            elevation: number("elevation", Some(0.0))?,
            xarm_azimuth: number("xarm_azimuth", None)?,
            yarm_azimuth: number("yarm_azimuth", None)?,
            xarm_tilt: number("xarm_tilt", Some(0.0))?,
            yarm_tilt: number("yarm_tilt", Some(0.0))?,
        }
        .detector()
    };
    section.finish()?;
    Ok((detector.map_err(|cause| section.refuse(cause))?, definition))
}
