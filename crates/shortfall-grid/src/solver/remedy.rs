//! What keeps a gap open, and what the next refinement changes for it.
//!
//! | Cause | Remedy | Sign |
//! |---|---|---|
//! | Rewards are rounded | A finer scale | Assumed, off the lattice |
//! | Runs leave the window | A wider window | The runs were followed; else the last remedy has stalled |
//! | A loop mixes slowly | The shortest path solver | A stall, where a run can linger |
//!
//! A wrong diagnosis costs only time.

use super::algorithm::Algorithm;
use super::discretization::Extent;
use super::refinement::Refinement;
use crate::product::Query;

/// A change of the gap by less than this share of the tolerance is not worth a wider window.
const NO_GAIN: f64 = 0.05;
/// From this excess on, the bounds may still be the a-priori ones, which show no gain from any one remedy.
const WIDE_OPEN: f64 = 100.0;

/// The next refinement, with its extent.
pub(super) enum Remedy {
    FinerScale(Extent),
    SameScale(Extent),
    /// The lattice is solved on all levels that matter, its loops included.
    None,
}

/// What has been tried.
#[derive(Default)]
pub(super) struct Remedies {
    /// Whether the window was last taken to be the cause, and not the rounding.
    blames_window: bool,
    /// The excess and the widening of the window before it was last widened.
    unwidened: Option<(f64, f64)>,
}

impl Remedies {
    /// The remedy for the `excess` of `latest`, after so many `stalls` in a row.
    pub(super) fn next(
        &mut self,
        query: &Query,
        latest: &Refinement,
        excess: f64,
        stalls: usize,
    ) -> Remedy {
        let (grid, is_exact) = (&latest.grid, latest.grid.scale.exact);
        // A lattice has a tighter tolerance than the rounded grid before it, so its first solve only seems to stall.
        let is_first_exact = is_exact && grid.extent.widening == 1.0 && !query.process.may_linger();
        let stalls = if is_first_exact { 0 } else { stalls };
        let has_no_other_cause = is_exact && !grid.open;
        let turns_to_loops = !grid.extent.blames_loops
            && may_be_loops(query, latest)
            && (stalls > 0 || has_no_other_cause);
        let extent =
            Extent { blames_loops: grid.extent.blames_loops || turns_to_loops, ..grid.extent };
        self.weigh_window(query, latest, excess, stalls);

        if turns_to_loops && is_exact {
            Remedy::SameScale(extent)
        } else if has_no_other_cause {
            Remedy::None
        } else if grid.open && (is_exact || self.blames_window) {
            // Where the window is only a guess, a long stride tells sooner.
            let is_sure = stalls == 0 && (is_exact || latest.notes.blames_window.is_some());
            Remedy::SameScale(Extent {
                widening: extent.widening * if is_sure { 2.0 } else { 4.0 },
                ..extent
            })
        } else {
            // Levels that gained nothing would be paid for again on every finer scale.
            let widening = self.before_vain_widening(query, excess).unwrap_or(extent.widening);
            Remedy::FinerScale(Extent { widening, ..extent })
        }
    }

    /// The widening before the last one, if that has left the `excess` as it was.
    fn before_vain_widening(&self, query: &Query, excess: f64) -> Option<f64> {
        let (before, widening) = self.unwidened?;
        let is_vain = (before - excess).abs() < NO_GAIN.max(0.01 * before) && excess < WIDE_OPEN;
        (is_vain && !query.process.may_linger()).then_some(widening)
    }

    /// Decides between the window and the rounding. Unless the runs show which it is, they take turns at each stall.
    fn weigh_window(&mut self, query: &Query, latest: &Refinement, excess: f64, stalls: usize) {
        // The runs are followed only roughly, so a second stall tries a wider window all the same.
        let shown = latest.notes.blames_window.filter(|&blames| blames || stalls != 2);
        let is_wide_enough = self.before_vain_widening(query, excess).is_some();
        let has_its_turn = self.blames_window ^ (stalls > 0);
        self.blames_window =
            shown.unwrap_or(has_its_turn) && !is_wide_enough && latest.excess(query) > 1.0;
        if self.blames_window {
            self.unwidened = Some((excess, latest.grid.extent.widening));
        }
    }
}

/// Whether a pass has left a gap in some loop, or iteration could not follow the runs to their end.
fn may_be_loops(query: &Query, latest: &Refinement) -> bool {
    match latest.grid.algorithm {
        Algorithm::Pass(_) => latest.notes.is_loose,
        Algorithm::Acyclic(_) => false,
        _ => query.process.may_linger() && latest.notes.blames_window.is_none(),
    }
}
