//! The CPU seconds of each stage of one run, as JSON: `cargo bench --bench parts -- ANALYSIS_FILE`

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use cpu_time::ProcessTime;
use lensfold::{Analysis, Options, Progress};

fn main() {
    let Some(file) = std::env::args().skip(1).find(|argument| argument != "--bench") else {
        return eprintln!("parts: skipped, as it needs an analysis file");
    };
    let (analysis, mut options) = (Analysis::from_file(file).unwrap(), Options::default());
    let stages = Arc::new(Mutex::new((ProcessTime::now(), BTreeMap::<String, f64>::new())));
    let heard = stages.clone();
    // On one thread the stages take turns, so each report ends some work of its own stage.
    options.threads = Some(1);
    options.monitor = Some(Arc::new(move |progress: Progress| {
        let (last, seconds) = &mut *heard.lock().unwrap();
        *seconds.entry(progress.stage.into()).or_default() += last.elapsed().as_secs_f64();
        *last = ProcessTime::now();
        ControlFlow::Continue(())
    }));
    lensfold::run(&analysis, &options).unwrap();
    println!("{}", serde_json::json!(stages.lock().unwrap().1));
}
