//! What a user or another code states of one detector's errors of calibration. See `docs/calibration.md`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::Parsed;
use super::envelope::{Corrects, Envelope};
use super::section::{Item, Section};
use crate::data::{Calibration, Error, NODES, Recalibration};

/// bilby's usual number.
const USUAL_NODES: usize = 10;
/// The keys of the standard deviations and of the means.
const KEYS: [[&str; 2]; 2] = [["amplitude", "amplitude_mean"], ["phase", "phase_mean"]];
const CORRECTS: [(&str, Corrects); 2] = [("data", Corrects::Data), ("template", Corrects::Template)];

#[derive(Clone, Debug, PartialEq)]
enum Form {
    File(PathBuf, Corrects),
    Rows(Envelope, Corrects),
    /// For the amplitude and for the phase: each node's mean and standard deviation.
    Nodes([Vec<[f64; 2]>; 2]),
}

/// One detector's errors, before its band is known.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StatedCalibration {
    form: Form,
    nodes: usize,
    /// The first and the last node in Hz, if they are not the band's ends.
    band: Option<[f64; 2]>,
}

/// Those of some detectors, by name. What is wrong with one matters only if it is used.
pub(crate) type StatedCalibrations = BTreeMap<String, Parsed<StatedCalibration>>;

impl StatedCalibration {
    /// From a path, or a table. `path` reads one of the former.
    pub(super) fn read(item: &Item, path: impl Fn(&Item) -> Parsed<PathBuf>) -> Parsed<Self> {
        let Ok(mut section) = item.section() else {
            return Ok(Self {
                form: Form::File(path(item)?, Corrects::Data),
                nodes: USUAL_NODES,
                band: None,
            });
        };
        let nodes = section.get("nodes").map(|item| match item.number()? {
            count if count.fract() == 0.0 && NODES.contains(&(count as usize)) => Ok(count as usize),
            _ => Err(item.refuse("must be a whole number from 4 to 40")),
        });
        let (nodes, band) = (nodes.transpose()?, section.get("band").map(|item| item.numbers()).transpose()?);
        let form = match section.get("envelope") {
            Some(envelope) => {
                let corrects = section.get("corrects").map_or(Ok(Corrects::Data), |item| {
                    let known = CORRECTS
                        .iter()
                        .find(|(word, _)| item.text().is_ok_and(|it| it.eq_ignore_ascii_case(word)));
                    known
                        .map(|(_, corrects)| *corrects)
                        .ok_or_else(|| item.refuse("must be \"data\" or \"template\""))
                })?;
                if envelope.is_list() {
                    let rows = envelope.list()?.iter().map(Item::numbers).collect::<Parsed<Vec<_>>>()?;
                    Form::Rows(Envelope::of_rows(rows).map_err(|cause| envelope.refuse(cause))?, corrects)
                } else {
                    Form::File(path(&envelope)?, corrects)
                }
            }
            None => Form::Nodes(read_nodes(&mut section, nodes)?),
        };
        section.finish()?;
        let nodes =
            if let Form::Nodes(priors) = &form { priors[0].len() } else { nodes.unwrap_or(USUAL_NODES) };
        Ok(Self { form, nodes, band })
    }

    pub(super) const fn of_envelope(envelope: Envelope, corrects: Corrects) -> Self {
        Self { form: Form::Rows(envelope, corrects), nodes: USUAL_NODES, band: None }
    }

    /// From the mean and the standard deviation of each of bilby's `recalib_` parameters, by name.
    pub(super) fn of_priors<'n>(
        priors: impl Iterator<Item = (&'n str, Parsed<[f64; 2]>)>,
    ) -> StatedCalibrations {
        let stated = |Splines { errors, frequencies }: Splines<Parsed<[f64; 2]>>| {
            let [amplitudes, phases, frequencies] =
                [errors[0].clone(), errors[1].clone(), frequencies].map(Parsed::<Vec<_>>::from_iter);
            let band = ends(&Vec::from_iter(frequencies?.iter().map(|[mean, _]| *mean)))?;
            Ok(Self { nodes: errors[0].len(), form: Form::Nodes([amplitudes?, phases?]), band })
        };
        Splines::of(priors).into_iter().map(|(name, splines)| (name, splines.and_then(stated))).collect()
    }

    pub fn file(&self) -> Option<&Path> {
        if let Form::File(path, _) = &self.form { Some(path) } else { None }
    }

    /// The priors for a detector with this `band`.
    pub fn on(&self, band: [f64; 2]) -> Result<Calibration, Error> {
        let band = self.band.unwrap_or(band);
        let priors = match &self.form {
            Form::File(path, corrects) => {
                Envelope::read(path).and_then(|it| it.priors(*corrects, band, self.nodes))
            }
            Form::Rows(envelope, corrects) => envelope.priors(*corrects, band, self.nodes),
            Form::Nodes(priors) => Ok(priors.clone()),
        };
        let found = priors
            .map_err(Error::Invalid)
            .and_then(|[amplitudes, phases]| Calibration::new(band, amplitudes, phases));
        found.map_err(|cause| match self.file() {
            Some(path) => Error::file(path, cause),
            None => cause,
        })
    }

    /// Its table, with the text that `path` gives for a file.
    pub fn table(&self, path: impl Fn(&Path) -> Value) -> Table {
        let mut table = Table::from_iter(self.band.map(|band| ("band".into(), Vec::from(band).into())));
        let (envelope, corrects) = match &self.form {
            Form::File(file, corrects) => (path(file), corrects),
            Form::Rows(rows, corrects) => {
                (Vec::from_iter(rows.0.iter().map(|row| row.to_vec())).into(), corrects)
            }
            Form::Nodes(priors) => {
                for (priors, [deviations, means]) in priors.iter().zip(KEYS) {
                    let column = |part: usize| Vec::from_iter(priors.iter().map(|prior| prior[part])).into();
                    table.extend([(means.into(), column(0)), (deviations.into(), column(1))]);
                }
                return table;
            }
        };
        let word = CORRECTS[usize::from(*corrects == Corrects::Template)].0;
        table.extend([
            ("envelope".into(), envelope),
            ("corrects".into(), word.into()),
            ("nodes".into(), (self.nodes as i64).into()),
        ]);
        table
    }
}

/// The table that gives a `calibration` again.
pub(crate) fn calibration_table(calibration: &Calibration) -> Table {
    let (form, nodes) = (Form::Nodes(calibration.priors.clone()), calibration.nodes());
    StatedCalibration { form, nodes, band: Some(calibration.band) }.table(|_| "".into())
}

/// Each key is one number for all the `nodes`, or a list.
fn read_nodes(section: &mut Section, nodes: Option<usize>) -> Parsed<[Vec<[f64; 2]>; 2]> {
    let items = KEYS.map(|keys| keys.map(|key| section.get(key)));
    let listed = items
        .as_flattened()
        .iter()
        .flatten()
        .find(|item| item.is_list())
        .map(|item| item.list().map(|it| it.len()));
    let count = nodes.or(listed.transpose()?).unwrap_or(USUAL_NODES);
    let values = |item: &Item| match item.is_list().then(|| item.list()).transpose()? {
        None => Ok(vec![item.number()?; count]),
        Some(list) if list.len() == count => list.iter().map(Item::number).collect(),
        Some(list) => Err(item.refuse(format!("it has {} numbers, for {count} nodes", list.len()))),
    };
    let [amplitudes, phases] = items.map(|[deviations, means]| {
        let deviations = deviations.ok_or_else(|| {
            section.refuse("give an envelope, or the standard deviations of amplitude and phase")
        })?;
        let means = means.as_ref().map_or(Ok(vec![0.0; count]), values)?;
        Ok::<_, String>(means.into_iter().zip(values(&deviations)?).map(Into::into).collect())
    });
    Ok([amplitudes?, phases?])
}

/// What goes with each of one detector's `recalib_` names.
struct Splines<T> {
    errors: [Vec<T>; 2],
    /// It may be empty.
    frequencies: Vec<T>,
}

/// Whether a parameter of this name describes errors of calibration.
pub(super) fn is_of_calibration(name: &str) -> bool {
    name.trim().get(..7).is_some_and(|start| start.eq_ignore_ascii_case("recalib"))
}

/// The detector of a name such as `recalib_H1_phase_3`; whether it is an amplitude, a phase or a frequency; and its node.
pub(super) fn parts_of(name: &str) -> Option<(String, usize, usize)> {
    let name = name.trim().to_lowercase().replace([' ', '-', '.'], "_");
    let rest = name.strip_prefix("recalib_")?;
    let (rest, node) = rest.rsplit_once('_')?;
    let (detector, kind) = rest.rsplit_once('_')?;
    let kind = ["amplitude", "phase", "frequency"].iter().position(|it| *it == kind)?;
    Some((detector.to_uppercase(), kind, node.parse().ok()?))
}

impl<T> Splines<T> {
    fn of<'n>(named: impl Iterator<Item = (&'n str, T)>) -> BTreeMap<String, Parsed<Self>> {
        let mut each = BTreeMap::<String, [BTreeMap<usize, T>; 3]>::new();
        for ((detector, kind, node), value) in
            named.filter_map(|(name, value)| Some((parts_of(name)?, value)))
        {
            each.entry(detector).or_default()[kind].insert(node, value);
        }
        let whole = |detector: &str, kinds: [BTreeMap<usize, T>; 3]| {
            let count = kinds[0].len();
            let is_whole = |kind: &BTreeMap<usize, T>| kind.keys().copied().eq(0..count);
            if !(NODES.contains(&count)
                && kinds[..2].iter().all(is_whole)
                && (kinds[2].is_empty() || is_whole(&kinds[2])))
            {
                return Err(format!(
                    "recalib_{detector}_amplitude_K and recalib_{detector}_phase_K are needed for each of 4 to 40 nodes, from K = 0"
                ));
            }
            let [amplitudes, phases, frequencies] = kinds.map(|kind| kind.into_values().collect());
            Ok(Self { errors: [amplitudes, phases], frequencies })
        };
        each.into_iter().map(|(detector, kinds)| (detector.clone(), whole(&detector, kinds))).collect()
    }
}

/// The first and the last of some nodes' `frequencies`, if there are any.
fn ends(frequencies: &[f64]) -> Parsed<Option<[f64; 2]>> {
    let &[first, .., last] = frequencies else { return Ok(None) };
    let step = (last / first).powf(((frequencies.len() - 1) as f64).recip());
    let are_even = first > 0.0
        && step > 1.0
        && frequencies.windows(2).all(|two| (two[1] / two[0] / step - 1.0).abs() < 0.01);
    are_even
        .then_some(Some([first, last]))
        .ok_or("the nodes of calibration must be evenly spaced in the log of the frequency".into())
}

/// For each detector, its errors in each row of a table's `recalib_` columns.
pub(super) fn recalibrations(
    columns: &BTreeMap<String, Vec<f64>>,
) -> Parsed<Vec<(String, Vec<Recalibration>)>> {
    let rows = columns.values().map(Vec::len).max().unwrap_or(0);
    for (name, values) in columns {
        if parts_of(name).is_none() {
            return Err(format!("the column {name} is no node of a spline, such as recalib_H1_phase_0"));
        } else if let Some(row) =
            (0..rows).find(|&row| !values.get(row).is_some_and(|value| value.is_finite()))
        {
            return Err(format!("sample {}: {name} is not a finite number", row + 1));
        }
    }
    let each = Splines::of(columns.iter().map(|(name, values)| (name.as_str(), values))).into_iter();
    let of_detector = |(detector, splines): (String, Parsed<Splines<&Vec<f64>>>)| {
        let Splines { errors, frequencies } = splines?;
        let of_row = |row: usize| {
            let across = |columns: &Vec<&Vec<f64>>| Vec::from_iter(columns.iter().map(|column| column[row]));
            Ok(Recalibration { band: ends(&across(&frequencies))?, errors: errors.each_ref().map(across) })
        };
        Ok((detector, (0..rows).map(of_row).collect::<Parsed<_>>()?))
    };
    each.map(of_detector).collect()
}
