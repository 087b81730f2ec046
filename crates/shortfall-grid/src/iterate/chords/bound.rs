//! One bound on the risk, and its sweep.
//!
//! Both sides are upper bounds on a rising function: the upper side on the risk at x, and the lower on
//! minus the risk at −x. So they differ only in how they combine a state's choices.

use shortfall_core::{ChoiceId, Limit, StateId};

use super::cover;
use super::line::Line;
use crate::product::{Process, Scale, Side, Span, Status};
use crate::product::{hull, overlap};
use crate::simd::{Kernel, dispatch};
use shortfall_core::numerics::{greatest, least};

pub(super) struct Bound<'a> {
    process: &'a Process<'a>,
    side: Side,
    scale: Scale,
    /// W by state, with a node at each level; empty where the run is over. The first value bounds all up
    /// to the second node, and is never computed again: it would feed on itself, and creep upwards.
    pub(super) lines: Vec<Line>,
    /// G by state.
    arrivals: Vec<Line>,
    /// Whether some reward lies between two levels.
    shifted: bool,
}

/// Room for the work on one line.
#[derive(Default)]
struct Scratch {
    sums: Vec<f64>,
    ends: Vec<f64>,
}

impl<'a> Bound<'a> {
    /// The bound that `lines` give once they rise. With `grounded`, the risk is 0 up to their second nodes.
    pub(super) fn new(
        process: &'a Process,
        side: Side,
        scale: Scale,
        mut lines: Vec<Line>,
        grounded: bool,
    ) -> Self {
        let top = side.pick(0.0, 1.0);
        for line in lines.iter_mut().filter(|line| !line.values.is_empty()) {
            line.make_rising(top);
            line.values[0] = if grounded { 0.0 } else { line.values[1] };
        }
        let shifted = (process.live_states().flat_map(|state| process.choices(state)))
            .flat_map(|choice| process.model.outcomes(choice))
            .any(|to| scale.floor(to.reward) != scale.ceil(to.reward));
        let arrivals = vec![Line::default(); lines.len()];
        let (mut bound, mut scratch) =
            (Self { process, side, scale, lines, arrivals, shifted }, Vec::new());
        process.model.states().for_each(|state| bound.arrive(state, &mut scratch));
        bound
    }

    /// A target or a reward, as this side counts it.
    fn mirrored(&self, amount: f64) -> f64 {
        self.side.pick(-amount, amount)
    }

    /// The bound on the risk from a live `state`.
    pub(super) fn risk(&self, state: StateId, target: f64) -> f64 {
        self.lines[state.index()].at(self.mirrored(target) / self.scale.step()).abs()
    }

    /// The same after a first `choice`.
    pub(super) fn risk_after(&self, choice: ChoiceId, target: f64) -> f64 {
        let position = |reward| self.mirrored(target - reward) / self.scale.step();
        let outcomes = self.process.model.outcomes(choice);
        outcomes
            .map(|to| to.probability * self.arrivals[to.next.index()].at(position(to.reward)).abs())
            .sum()
    }

    pub(super) fn bytes(&self) -> usize {
        let lines = self.lines.iter().chain(&self.arrivals);
        lines.map(|line| size_of::<Line>() + size_of_val(&line.values[..])).sum()
    }

    /// The sum of W over all states and nodes.
    pub(super) fn area(&self) -> f64 {
        self.lines.iter().map(|line| line.values.iter().sum::<f64>()).sum()
    }

    /// One Gauss-Seidel sweep over the states. Every risk that is not 0 gets `slack` added.
    pub(super) fn sweep(&mut self, slack: f64) -> Result<(), Limit> {
        dispatch(Sweep { bound: self, slack, mends: false }).map(drop)
    }

    /// A sweep that changes only the values which it would raise even without `slack`. True if there were none.
    pub(super) fn mend(&mut self, slack: f64) -> Result<bool, Limit> {
        dispatch(Sweep { bound: self, slack, mends: true })
    }

    /// Computes G of `state` from its W.
    #[inline(always)]
    fn arrive(&mut self, state: StateId, scratch: &mut Vec<f64>) {
        let (horizon, line) = (self.process.horizon, &self.lines[state.index()]);
        let go =
            if self.process.status(state) == Status::Live { horizon.continuation() } else { 0.0 };
        let ending = horizon.discount() * self.process.model.terminal_reward(state);
        // The jump of the runs that end is covered by a slope in the cell before it.
        let (jump, top) = (self.scale.floor(self.mirrored(ending)), self.side.pick(0.0, 1.0));
        let goes_on = (go > 0.0).then(|| cover::shrunk_nodes(line, horizon.discount()));
        let nodes = hull(goes_on.into_iter().chain((go < 1.0).then_some(jump - 3..jump + 2)));
        let out = &mut self.arrivals[state.index()];
        out.first = nodes.start;
        out.values.resize((nodes.end - nodes.start) as usize, 0.0);
        if go > 0.0 {
            cover::shrink(line, horizon.discount(), out, scratch);
        }
        if go < 1.0 {
            let stop = if go > 0.0 { horizon.stopping() } else { 1.0 };
            let (before, after) = out.values.split_at_mut((jump - nodes.start) as usize);
            for (values, ended) in [(before, top - 1.0), (after, top)] {
                values.iter_mut().for_each(|value| *value = go * *value + stop * ended);
            }
        }
        if self.shifted {
            cover::allow_any_shift(out, scratch);
        }
    }

    /// Writes the loss of `choice` at `nodes` to `sums`.
    #[inline(always)]
    pub(super) fn evaluate(&self, choice: ChoiceId, nodes: Span, sums: &mut Vec<f64>) {
        sums.clear();
        sums.resize((nodes.end - nodes.start) as usize, 0.0);
        let (mut reward, mut shift) = (0.0, (0, 0.0));
        for to in self.process.model.outcomes(choice) {
            if to.reward != reward {
                (reward, shift) = (to.reward, self.in_levels(to.reward));
            }
            self.arrivals[to.next.index()].add_to(sums, nodes.start, to.probability, shift);
        }
    }

    /// The whole levels of `reward`, and the part of a level that is left.
    #[inline(always)]
    fn in_levels(&self, reward: f64) -> (i64, f64) {
        let (reward, scale) = (self.mirrored(reward), self.scale);
        let whole = scale.floor(reward);
        (
            whole,
            if whole == scale.ceil(reward) { 0.0 } else { reward / scale.step() - whole as f64 },
        )
    }

    /// Lets each cell of `line` take, at both its ends, the choice that is best at its right end.
    #[inline(always)]
    fn take_best(&self, state: StateId, line: &mut Line, Scratch { sums, ends }: &mut Scratch) {
        let (nodes, cells) = (line.nodes(), line.values.len() - 1);
        line.values.fill(1.0);
        ends.clear();
        ends.resize(cells, 1.0);
        for choice in self.process.choices(state) {
            self.evaluate(choice, nodes.clone(), sums);
            let kept = line.values.iter_mut().zip(ends.iter_mut());
            for ((left, right), (&new_left, &new_right)) in kept.zip(sums.iter().zip(&sums[1..])) {
                let better = (new_right < *right) | ((new_right == *right) & (new_left < *left));
                *left = if better { new_left } else { *left };
                *right = if better { new_right } else { *right };
            }
        }
    }

    /// Lets each node of `line` take the greatest loss of the choices that may be taken beside it.
    #[inline(always)]
    fn take_greatest(&self, state: StateId, line: &mut Line, sums: &mut Vec<f64>) {
        line.values.fill(-1.0);
        let Some(plan) = self.process.plan else {
            for choice in self.process.choices(state) {
                self.evaluate(choice, line.nodes(), sums);
                raise(&mut line.values, sums);
            }
            return;
        };
        let mut start = f64::NEG_INFINITY;
        for &(end, choice) in plan.rule(0).intervals(state) {
            let (from, to) = self.side.pick((-end, -start), (start, end));
            let nodes = overlap(&line.nodes(), &(self.scale.floor(from)..self.scale.ceil(to) + 1));
            if !nodes.is_empty() {
                self.evaluate(choice, nodes.clone(), sums);
                raise(&mut line.values[(nodes.start - line.first) as usize..], sums);
            }
            start = end;
        }
    }
}

#[inline(always)]
fn raise(values: &mut [f64], floors: &[f64]) {
    values.iter_mut().zip(floors).for_each(|(value, &floor)| *value = greatest(*value, floor));
}

struct Sweep<'a, 'b> {
    bound: &'b mut Bound<'a>,
    slack: f64,
    mends: bool,
}

impl Kernel for Sweep<'_, '_> {
    /// Whether there was nothing to mend.
    type Output = Result<bool, Limit>;

    #[inline(always)]
    fn run(self) -> Self::Output {
        let Self { bound, slack, mends } = self;
        let (process, top) = (bound.process, bound.side.pick(0.0, 1.0));
        let (mut line, mut scratch, mut sound) = (Line::default(), Scratch::default(), true);
        for state in process.live_states() {
            process.control.check()?;
            let old = &bound.lines[state.index()];
            line.first = old.first;
            line.values.resize(old.values.len(), 0.0);
            if process.plan.is_none() && bound.side == Side::Upper {
                bound.take_best(state, &mut line, &mut scratch);
            } else {
                bound.take_greatest(state, &mut line, &mut scratch.sums);
            }
            let (old, mut raised) = (&mut bound.lines[state.index()], false);
            for (old, &new) in old.values.iter_mut().zip(&line.values).skip(1) {
                let raises = least(new, top) > *old;
                let eased = if new > 0.0 { new + slack } else { new };
                *old = if raises || !mends { eased } else { *old };
                raised |= raises;
            }
            if raised || !mends {
                old.make_rising(top);
                bound.arrive(state, &mut scratch.sums);
                sound = false;
            }
        }
        Ok(sound)
    }
}
