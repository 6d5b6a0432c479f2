//! Markdown tables, and the way that figures are written in them.

pub mod chart;
pub mod machine;

use crate::measure::quotient;

/// A Markdown table whose first column is text and whose others are figures.
pub struct Table(Vec<Vec<String>>);

impl Table {
    /// A table with these column headings.
    pub fn new<H: ToString>(headings: impl IntoIterator<Item = H>) -> Self {
        Self(vec![headings.into_iter().map(|heading| heading.to_string()).collect()])
    }

    /// Adds a row.
    pub fn row(&mut self, label: impl ToString, cells: impl IntoIterator<Item = String>) {
        self.0.push(std::iter::once(label.to_string()).chain(cells).collect());
    }

    /// Prints a heading, a note on the method, and the table with its columns lined up.
    pub fn print(&self, heading: &str, note: &str) {
        println!("\n### {heading}\n\n{note}\n");
        let width = |column: usize| {
            self.0.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).max(3)
        };
        let widths: Vec<_> = (0..self.0[0].len()).map(width).collect();
        for (index, row) in self.0.iter().enumerate() {
            print!("| {:<1$} |", row[0], widths[0]);
            row.iter().zip(&widths).skip(1).for_each(|(cell, width)| print!(" {cell:>width$} |"));
            println!();
            if index == 0 {
                print!("| {} |", "-".repeat(widths[0]));
                widths[1..].iter().for_each(|width| print!(" {}: |", "-".repeat(width - 1)));
                println!();
            }
        }
    }
}

/// Prints, in place of a table, why it was not measured.
pub fn skipped(heading: &str, reason: &str) {
    println!("\n### {heading}\n\nSkipped: {reason}.");
}

/// What stands in place of a figure that was not measured.
pub const NONE: &str = "–";

/// A number with three significant digits, or with all of its whole digits.
pub fn number(value: f64) -> String {
    let decimals = [99.95, 9.995, 0.099_95].iter().position(|&least| value >= least).unwrap_or(3);
    format!("{value:.decimals$}")
}

/// The value in the largest of the units that it reaches. Each is `step` times the one before.
fn in_units(value: Option<f64>, step: f64, units: [&str; 4]) -> String {
    let Some(value) = value else { return NONE.into() };
    let power = (1..4).take_while(|&power| value >= step.powi(power)).count();
    format!("{}{}", number(value / step.powi(power as i32)), units[power])
}

/// A time, given in seconds.
pub fn time(seconds: Option<f64>) -> String {
    in_units(seconds.map(|seconds| seconds * 1e9), 1e3, [" ns", " µs", " ms", " s"])
}

/// A size, given in bytes.
pub fn size(bytes: Option<f64>) -> String {
    in_units(bytes, 1024.0, [" B", " KiB", " MiB", " GiB"])
}

/// A rate, given in operations a second.
pub fn rate(per_second: Option<f64>) -> String {
    in_units(per_second, 1e3, ["/s", " k/s", " M/s", " G/s"])
}

/// A ratio.
pub fn ratio(ratio: Option<f64>) -> String {
    ratio.map_or(NONE.into(), number)
}

/// The cells for two times and the second over the first.
pub fn growth(before: Option<f64>, after: Option<f64>) -> [String; 3] {
    [time(before), time(after), ratio(quotient(after, before))]
}

/// As [`growth`], and a cell on whether it stays within `most`.
pub fn judged_growth(before: Option<f64>, after: Option<f64>, most: Option<f64>) -> Vec<String> {
    let judge = |most| Target::AtMost(most).judge(quotient(after, before));
    growth(before, after).into_iter().chain([most.map_or(NONE.into(), judge)]).collect()
}

/// What a ratio is meant to be.
#[derive(Clone, Copy)]
pub enum Target {
    /// This much or more.
    AtLeast(f64),
    /// This much or less.
    AtMost(f64),
}

impl Target {
    /// The target, and whether the ratio meets it.
    pub fn judge(self, ratio: Option<f64>) -> String {
        let Some(ratio) = ratio else { return NONE.into() };
        let (sign, bound, is_met) = match self {
            Self::AtLeast(bound) => ('≥', bound, ratio >= bound),
            Self::AtMost(bound) => ('≤', bound, ratio <= bound),
        };
        let bound = (bound * 100.0).round() / 100.0;
        format!("{sign} {bound} {}", if is_met { "met" } else { "**missed**" })
    }
}
