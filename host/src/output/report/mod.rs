//! `report.html` and its figures. See `docs/report.md`.

mod corner;
mod density;
mod microlensing;
mod noise;
mod odds;
pub(crate) mod page;
pub(crate) mod plot;
mod run;
mod scan;
mod search;
mod sky;
mod source;
mod strain;
#[cfg(test)]
mod tests;

use plotters::style::RGBColor;

use self::plot::{INK, Pen, colour, shortened};
pub(crate) use self::run::of_run;
pub(crate) use self::scan::of_scan;
pub(crate) use self::search::of_search;
use crate::inference::{Outcome, Posterior};

const MORSE_DIFFERENCES: [&str; 4] = ["0", "1/2", "1", "3/2"];
/// In every figure, all the images together are black.
const JOINT_PEN: Pen = Pen(INK, 1.8);

/// In every figure, an event alone has its own colour.
fn alone_pen(image: usize) -> Pen {
    Pen(colour(image), 1.3)
}

/// A posterior, as the figures show it.
#[derive(Clone)]
struct Series<'a> {
    posterior: &'a Posterior,
    label: String,
    pen: Pen,
}

impl<'a> Series<'a> {
    fn alone(outcome: &'a Outcome) -> Vec<Self> {
        let events = outcome.alone.iter().zip(&outcome.summary.images).enumerate();
        events
            .map(|(index, (posterior, image))| Self {
                posterior,
                label: shortened(&image.name),
                pen: alone_pen(index),
            })
            .collect()
    }

    /// The first two images, the first three and so on, from grey to black.
    fn together(outcome: &'a Outcome) -> Vec<Self> {
        let steps = outcome.together.len();
        let step = |(step, posterior)| {
            if step + 1 == steps {
                let label =
                    if steps == 1 { "both together".into() } else { format!("all {} together", steps + 1) };
                return Self { posterior, label, pen: JOINT_PEN };
            }
            let grey = (160 - 130 * step / (steps - 1)) as u8;
            Self {
                posterior,
                label: format!("first {} together", step + 2),
                pen: Pen(RGBColor(grey, grey, grey), 1.5),
            }
        };
        outcome.together.iter().enumerate().map(step).collect()
    }

    /// The opacity of its filling.
    fn shade(&self) -> f64 {
        if self.posterior.samples.images() > 1 { 0.12 } else { 0.06 }
    }
}
