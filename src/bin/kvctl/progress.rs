//! Progress on standard error, if that is a terminal. A bar is wiped when its last handle drops.

use std::cell::RefCell;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle, WeakProgressBar};

thread_local! {
    static SHOWN: RefCell<WeakProgressBar> = RefCell::default();
}

/// Takes the bar, if there is one, off the screen while `print` runs.
pub fn make_way<T>(print: impl FnOnce() -> T) -> T {
    match SHOWN.with_borrow(WeakProgressBar::upgrade) {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

fn start(bar: ProgressBar, template: &str, doing: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template(template);
    let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner()).progress_chars("=> ");
    let bar = bar.with_style(style).with_message(doing);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
        SHOWN.set(bar.downgrade());
    }
    bar
}

/// Runs work whose length is not known.
pub fn spin<T>(doing: &'static str, work: impl FnOnce() -> T) -> T {
    let _bar = start(ProgressBar::new_spinner(), "{spinner} {msg} {elapsed}", doing);
    work()
}

/// A bar for bytes that pass through [`ProgressBar::wrap_read`] or its twin for writing.
pub fn bytes(doing: &'static str, total: Option<u64>) -> ProgressBar {
    match total {
        Some(total) => {
            let template = "{spinner} {msg} [{bar:30}] {bytes} of {total_bytes} {elapsed}";
            start(ProgressBar::new(total), template, doing)
        }
        None => start(ProgressBar::new_spinner(), "{spinner} {msg} {bytes} {elapsed}", doing),
    }
}
