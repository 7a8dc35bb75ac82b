//! The lens of each row of a table of samples.

use lensfold_kernel::microlensing::{Lens, Model};

use super::columns::Columns;
use crate::data::{Error, LensKind, Microlensing, Result};
use crate::formats::Parsed;

/// A kind of lens, and each row's values of its parameters.
pub(crate) struct LensValues {
    pub kind: LensKind,
    rows: Vec<Vec<f64>>,
}

impl LensValues {
    /// Each row's lens.
    pub fn lenses(&self) -> Result<Vec<Lens<'_>>> {
        self.of_model(self.kind.model()?)
    }

    /// The same, given its kind's `model`.
    pub fn of_model<'m>(&self, model: Model<'m>) -> Result<Vec<Lens<'m>>> {
        let lens = |(values, row): (&Vec<f64>, usize)| {
            Lens::new(model, values).map_err(|cause| Error::Invalid(format!("sample {row}: {cause}")))
        };
        self.rows.iter().zip(1..).map(lens).collect()
    }
}

impl Columns {
    /// `None` if it has no lens. The columns' names tell a point mass from images, unless the analysis' `own` lens is a table. A
    /// parameter that its prior fixes needs no column, and a missing `n0` is 0.
    pub fn lenses(&self, own: Option<&Microlensing>) -> Parsed<Option<LensValues>> {
        let has = |name: &&str| self.get(name).is_some();
        let images = Model::Images(4).names().iter().rposition(has).map(|last| last.div_ceil(3).max(1) + 1);
        let kind = match (own.map(|own| &own.kind), Model::PointMass.names().iter().any(has), images) {
            (_, true, Some(_)) => {
                return Err("it has columns both of a point mass and of overlapping images".into());
            }
            (.., Some(count)) => LensKind::Images(count),
            (Some(table @ LensKind::Table(own)), has_mass, _) if has_mass || !own.is_scaled => table.clone(),
            (_, true, _) => LensKind::PointMass,
            _ => return Ok(None),
        };
        let column = |name: &&str| {
            let priors = own.into_iter().flat_map(|own| &own.priors);
            let fixed = priors
                .filter(|(own, prior)| own == name && prior.is_fixed())
                .map(|(_, prior)| prior.minimum())
                .next();
            let constant = fixed.or((*name == "n0").then_some(0.0)).map(|value| vec![value; self.len()]);
            self.copy(name).or(constant).ok_or_else(|| format!("the lens has no column {name}"))
        };
        let names = kind.model().map_err(|cause| cause.to_string())?.names();
        let columns: Vec<Vec<f64>> = names.iter().map(column).collect::<Parsed<_>>()?;
        let rows = (0..self.len()).map(|row| columns.iter().map(|column| column[row]).collect()).collect();
        Ok(Some(LensValues { kind, rows }))
    }
}
