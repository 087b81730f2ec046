//! The sparse kernel of a pass: only what changes from one level to the next is computed.
//!
//! In protocols and planning tasks a state's risk is a staircase with few steps, and most states are
//! either decided or out of the start's reach at most levels. When G of a state changes, the new value
//! is sent to the outcomes that lead there, and arrives after their delay. Where changes prove dense,
//! the kernel gives up.

use std::cmp::Reverse;

use shortfall_core::Limit;

use super::circuit::{Circuit, Node, Wire};
use super::order::is_free;
use super::{Pass, Reached, arrive};
use crate::problem::{Span, Table};
use crate::simd::least;

/// The longest delay for which a calendar is kept.
const LONGEST_DELAY: i64 = 1 << 22;
/// A value sent costs about as much as this many outcomes of the dense kernel.
const SENDING_COST: usize = 8;
/// The work between two looks at the clock.
const POLL_WORK: usize = 1 << 18;

struct Events<'a> {
    pass: &'a Pass<'a>,
    circuit: Circuit,
    /// By index, around a ring: the input, its node and the value to deliver.
    calendar: Vec<Vec<(u32, u32, f64)>>,
    /// A bit for each node that must be evaluated again.
    stale: Vec<u64>,
    table: &'a mut Table,
    /// The indices that the table holds, and by state the index up to which its line is written.
    wanted: Span,
    written: Vec<i64>,
    work: usize,
}

/// Runs the pass, unless the dense kernel suits it better.
pub(super) fn run(pass: &Pass, table: &mut Table) -> Option<Reached> {
    let Pass { problem, course, length, .. } = *pass;
    let (model, control) = (problem.task.model, problem.task.control);
    let longest = problem.shifts.range.1.max(-problem.shifts.range.0).min(length as i64);
    let sparse =
        problem.task.horizon.must_arrive() || 4 * problem.shifts.free.0 >= model.choice_count();
    if !problem.monotone()
        || problem.objective.linear
        || longest > LONGEST_DELAY
        || length > u32::MAX as usize
        || !sparse
    {
        return None;
    }
    let mut events = Events {
        pass,
        circuit: Circuit::new(pass),
        calendar: vec![Vec::new(); (longest as usize + 1).next_power_of_two()],
        stale: vec![0; model.state_count().div_ceil(64)],
        wanted: course.indices(table.levels.clone()),
        written: vec![0; model.state_count()],
        table,
        work: 0,
    };
    // The boundary is at rest, so all change begins where a run that ends crosses the target.
    let mut crossings: Vec<(i64, usize)> = Vec::new();
    for (node, Node { ending, .. }) in
        events.circuit.nodes[..model.state_count()].iter().enumerate()
    {
        let index = |met: i64| course.index(met).max(course.index(met + 1));
        crossings.extend(
            pass.endings.kinds[*ending as usize].thresholds().map(|met| (index(met), node)),
        );
    }
    crossings.sort_unstable_by_key(|&crossing| Reverse(crossing));

    let budget = model.transition_count().saturating_mul(length / SENDING_COST + 4);
    let (mut reached, mut polled) = (Reached { levels: length, stop: None }, 0);
    for index in 0..length {
        let mut busy = events.deliver(index);
        while let Some((_, node)) = crossings.pop_if(|(at, _)| *at <= index as i64) {
            mark(&mut events.stale, node);
            busy = true;
        }
        if busy && let Err(limit) = events.settle(index) {
            return Some(Reached::nowhere(course, limit));
        }
        if events.work > budget {
            return None;
        }
        if events.work + index > polled + POLL_WORK && index + 1 < length {
            polled = events.work + index;
            control.report("solving", index as f64 / length as f64);
            if let Some(limit) = control.stop() {
                let mut last = vec![0.0; model.state_count()];
                events.circuit.nodes[..last.len()]
                    .iter()
                    .for_each(|node| last[node.state.index()] = node.loss);
                reached = Reached { levels: index + 1, stop: Some((limit, last)) };
                break;
            }
        }
    }
    (0..model.state_count()).for_each(|node| events.write(node, reached.levels));
    Some(reached)
}

#[inline]
fn mark(stale: &mut [u64], node: usize) {
    stale[node / 64] |= 1 << (node % 64);
}

impl Events<'_> {
    /// Hands over the values that are due at `index`, and says whether there were any.
    fn deliver(&mut self, index: usize) -> bool {
        let day = index & (self.calendar.len() - 1);
        let due = &mut self.calendar[day];
        let busy = !due.is_empty();
        for (input, node, value) in due.drain(..) {
            self.circuit.inputs[input as usize].value = value;
            mark(&mut self.stale, node as usize);
        }
        busy
    }

    /// Evaluates the stale nodes in order. Each can only make later ones stale.
    fn settle(&mut self, index: usize) -> Result<(), Limit> {
        let mut knot = 0;
        for word in 0..self.stale.len() {
            while self.stale[word] != 0 {
                let node = 64 * word + self.stale[word].trailing_zeros() as usize;
                self.stale[word] &= self.stale[word] - 1;
                if self.circuit.knots.get(knot).is_some_and(|(first, _)| *first <= node) {
                    knot += self.circuit.knots[knot..]
                        .partition_point(|(first, knot)| first + knot.len() <= node);
                    if self.circuit.knots.get(knot).is_some_and(|(first, _)| *first <= node) {
                        self.settle_knot(knot, index)?;
                        continue;
                    }
                }
                let mut loss = f64::INFINITY;
                self.circuit.sums(node, |sum| loss = least(sum, loss));
                self.set(node, loss, index);
            }
        }
        Ok(())
    }

    fn settle_knot(&mut self, knot: usize, index: usize) -> Result<(), Limit> {
        let (problem, first) = (self.pass.problem, self.circuit.knots[knot].0);
        let mut outside = Vec::new();
        for node in first..first + self.circuit.knots[knot].1.len() {
            self.stale[node / 64] &= !(1 << (node % 64));
            let (delayed, mut choices) =
                (outside.len(), problem.choices(self.circuit.nodes[node].state));
            outside.push(f64::INFINITY);
            self.circuit.sums(node, |sum| match choices.next() {
                Some(choice) if is_free(problem, choice) => outside.push(sum),
                _ => outside[delayed] = least(sum, outside[delayed]),
            });
        }
        let losses = self.circuit.knots[knot]
            .1
            .settle(self.pass, self.pass.course.level(index as i64), &outside)?
            .to_vec();
        (first..).zip(losses).for_each(|(node, loss)| self.set(node, loss, index));
        Ok(())
    }

    /// Makes `loss` the value of `node` from `index` on, and sends what that changes.
    #[inline]
    fn set(&mut self, node: usize, loss: f64, index: usize) {
        if index as i64 > self.wanted.start && loss != self.circuit.nodes[node].loss {
            self.write(node, index);
        }
        let own = &mut self.circuit.nodes[node];
        let ending = &self.pass.endings.kinds[own.ending as usize];
        let value = arrive((ending.at(self.pass.course.level(index as i64)), ending.go), loss);
        own.loss = loss;
        if std::mem::replace(&mut own.arrival, value) == value {
            return;
        }
        let ((wires, inputs), wrap) = (self.circuit.wires(node), self.calendar.len() - 1);
        self.work += wires.len();
        for &Wire { input, node, delay, .. } in
            wires.iter().filter(|wire| index <= wire.until as usize)
        {
            if delay == 0 {
                inputs[input as usize].value = value;
                mark(&mut self.stale, node as usize);
            } else {
                self.calendar[(index + delay as usize) & wrap].push((input, node, value));
            }
        }
    }

    /// Writes the loss of `node` into its line of the table, up to the index `end`.
    fn write(&mut self, node: usize, end: usize) {
        let (Node { state, loss, .. }, first) =
            (&self.circuit.nodes[node], self.table.levels.start);
        let Some(line) = self.table.line_mut(*state) else { return };
        let from = std::mem::replace(&mut self.written[state.index()], end as i64);
        let indices = from.max(self.wanted.start)..self.wanted.end.min(end as i64);
        if !indices.is_empty() {
            let levels = self.pass.course.levels(indices);
            line[(levels.start - first) as usize..(levels.end - first) as usize].fill(*loss);
        }
    }
}
