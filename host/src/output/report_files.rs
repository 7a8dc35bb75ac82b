//! The names of the reports' files. A build without reports needs them too, to replace an earlier result.

pub(super) const PAGE: &str = "report.html";
pub(super) const SCAN_FIGURES: [&str; 2] = ["background", "tiers"];
pub(super) const SEARCH_FIGURES: [&str; 2] = ["background", "time"];

fn figure(name: &str) -> Option<&str> {
    name.strip_prefix("figure_")?.strip_suffix(".svg")
}

/// Whether a file of this name is a run's report or one of its figures.
pub(super) fn is_of_run(name: &str) -> bool {
    let is_known = |figure: &str| match figure.split_once('_') {
        Some(("strain" | "spectrum" | "spectrogram" | "lensing" | "factor" | "fits" | "lens", number)) => {
            number.parse::<u8>().is_ok()
        }
        _ => matches!(figure, "sky" | "sky_close_up" | "source" | "source_contours"),
    };
    name == PAGE || figure(name).is_some_and(is_known)
}

/// The same for a scan.
pub(super) fn is_of_scan(name: &str) -> bool {
    let is_known = |figure: &str| match figure.split_once('_') {
        Some(("spectrum" | "spectrogram", number)) => number.parse::<usize>().is_ok(),
        _ => SCAN_FIGURES.contains(&figure),
    };
    name == PAGE || figure(name).is_some_and(is_known)
}

/// The same for a search.
pub(super) fn is_of_search(name: &str) -> bool {
    name == PAGE || figure(name).is_some_and(|figure| SEARCH_FIGURES.contains(&figure))
}
