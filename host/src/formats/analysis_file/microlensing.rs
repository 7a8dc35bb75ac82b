//! The `[microlensing]` table, read and written.

use std::path::Path;

use toml::Table;

use super::paths::read_path;
use crate::data::{Error, LensKind, LensTable, Microlensing};
use crate::formats::Parsed;
use crate::formats::section::Section;

impl Microlensing {
    /// With the default priors. A path is relative to the `folder`.
    pub(in crate::formats) fn read(mut section: Section, folder: &Path) -> Parsed<Self> {
        let model = section.require("model")?;
        let [images, file, background] = ["images", "file", "background"].map(|key| section.get(key));
        section.finish()?;
        let kind = match (model.text()?.to_lowercase().replace(['_', ' '], "-").as_str(), &images, &file) {
            ("point-mass", None, None) => LensKind::PointMass,
            ("images", _, None) => {
                LensKind::Images(images.as_ref().map_or(Ok(2), |item| item.whole_number())? as usize)
            }
            ("table", None, Some(item)) => {
                let path = read_path(item, folder)?;
                LensKind::Table(
                    LensTable::read(&path).map_err(|cause| item.refuse(Error::file(&path, cause)))?.into(),
                )
            }
            ("point-mass" | "table", Some(item), _) => {
                return Err(item.refuse("is only for model = \"images\""));
            }
            ("point-mass" | "images", _, Some(item)) => {
                return Err(item.refuse("is only for model = \"table\""));
            }
            ("table", ..) => return Err(model.refuse("a table needs a file")),
            _ => return Err(model.refuse("must be \"point-mass\", \"images\" or \"table\"")),
        };
        let mut read = Self::new(kind).map_err(|cause| images.or(file).unwrap_or(model).refuse(cause))?;
        if let Some(item) = background {
            let count =
                usize::try_from(item.whole_number()?).ok().filter(|&count| count <= Self::MOST_INJECTIONS);
            read.background =
                count.ok_or_else(|| item.refuse(format!("must be at most {}", Self::MOST_INJECTIONS)))?;
        }
        Ok(read)
    }

    /// Without its priors, which are `[prior]`'s.
    pub(crate) fn table(&self) -> Table {
        let mut table = Table::from_iter([("model".into(), self.kind.name().into())]);
        if let LensKind::Images(count) = self.kind {
            table.insert("images".into(), (count as i64).into());
        }
        let file = self.file().map(|path| std::path::absolute(path).unwrap_or_else(|_| path.clone()));
        table.extend(file.map(|path| ("file".into(), path.to_string_lossy().as_ref().into())));
        table.extend((self.background > 0).then(|| ("background".into(), (self.background as i64).into())));
        table
    }
}
