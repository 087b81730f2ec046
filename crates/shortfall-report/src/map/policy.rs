//! Actions as colours.

use std::collections::BTreeMap;

use super::rows::{Paint, Rows};
use crate::draw::canvas::WIDE;
use crate::draw::frame::{Frame, Key};
use crate::draw::palette::{AREAS, Color, OTHER};
use crate::draw::scale::Range;

/// The action for each state and interval of the remaining target.
///
/// Up to seven actions get a colour each. More get a colour bar if all their names are numbers, and
/// otherwise the rarest share grey. Of more than 240 rows an even sample is drawn, and the figure
/// says so.
#[derive(Clone, Debug)]
pub struct PolicyMap {
    rows: Rows<String>,
    reserved: Vec<String>,
}

impl PolicyMap {
    /// An empty map.
    pub fn new(
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        Self { rows: Rows::new(title.into(), x_label.into(), y_label.into()), reserved: Vec::new() }
    }

    /// Adds a state under the earlier ones, from cells (from, to, action). Their ends may be infinite.
    pub fn row(
        mut self,
        state: impl Into<String>,
        cells: impl IntoIterator<Item = (f64, f64, impl Into<String>)>,
    ) -> Self {
        let cells = cells.into_iter().map(|(from, to, action)| (from, to, action.into()));
        self.rows.push(state.into(), cells);
        self
    }

    /// Gives these actions a colour even if the map does not show them, so that several maps agree.
    pub fn actions(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.reserved.extend(names.into_iter().map(Into::into));
        self
    }

    /// Marks `x` with an upright line.
    pub fn mark_x(mut self, x: f64) -> Self {
        self.rows.marks.push(x);
        self
    }

    /// Shows only this part of the x axis.
    pub fn x_range(mut self, low: f64, high: f64) -> Self {
        self.rows.ends = Some([low, high]);
        self
    }

    /// The map as an SVG document.
    pub fn svg(&self) -> String {
        self.draw(WIDE)
    }

    pub(crate) fn draw(&self, width: f64) -> String {
        let mut shares: BTreeMap<&str, f64> =
            self.reserved.iter().map(|name| (name.as_str(), 0.0)).collect();
        for (action, share) in self.rows.values() {
            *shares.entry(action).or_default() += share;
        }
        self.rows.draw(width, &Actions::new(shares.into_iter().collect()))
    }
}

enum Actions<'a> {
    Named { colored: Vec<&'a str>, others: usize },
    Numbered(Range),
}

fn number(action: &str) -> Option<f64> {
    action.parse().ok().filter(|number: &f64| number.is_finite())
}

impl<'a> Actions<'a> {
    /// The colouring for actions that take these shares of the map.
    fn new(mut shares: Vec<(&'a str, f64)>) -> Self {
        let others = shares.len().saturating_sub(AREAS.len());
        let numbers: Option<Vec<f64>> = shares.iter().map(|share| number(share.0)).collect();
        if let Some(numbers) = numbers.filter(|_| others > 0) {
            return Self::Numbered(Range::around(numbers, false));
        }
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut colored: Vec<_> = shares.iter().take(AREAS.len()).map(|share| share.0).collect();
        let order = |action: &str| number(action).unwrap_or(f64::INFINITY);
        colored.sort_by(|a, b| order(a).total_cmp(&order(b)).then(a.cmp(b)));
        Self::Named { colored, others }
    }
}

impl Paint<String> for Actions<'_> {
    fn color(&self, action: &String) -> Color {
        match self {
            Self::Named { colored, .. } => {
                colored.iter().position(|name| name == action).map_or(OTHER, |index| AREAS[index])
            }
            Self::Numbered(range) => {
                number(action).map_or(OTHER, |at| Color::ramp(range.share(at)))
            }
        }
    }

    fn text(&self, action: &String) -> String {
        action.clone()
    }

    fn name(&self) -> &str {
        "action"
    }

    fn legend(&self, frame: &mut Frame) {
        match self {
            Self::Named { colored, others } => {
                let label = |name: &&str| match number(name) {
                    Some(_) => format!("action {name}"),
                    None => name.to_string(),
                };
                let mut labels: Vec<_> = colored.iter().map(label).collect();
                labels.extend((*others > 0).then(|| format!("other actions ({others})")));
                let keys = AREAS.into_iter().chain([OTHER]).map(Key::Block);
                frame.legend(&keys.zip(labels.iter().map(String::as_str)).collect::<Vec<_>>());
            }
            Self::Numbered(range) => frame.color_bar(*range, self.name()),
        }
    }
}
