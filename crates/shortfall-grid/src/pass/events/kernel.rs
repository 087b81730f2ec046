//! The event-driven kernel of a pass: only what changes from one level to the next is computed.
//!
//! In protocols and planning tasks a state's risk is a staircase with few steps, and most states are
//! either decided or out of the start's reach at most levels. When G of a state changes, the new value
//! is sent to the outcomes that lead there, and arrives after their delay. Where changes are frequent,
//! the nodes `pull` their inputs instead. Where that is so for most nodes at most levels, the kernel gives up.

use std::cmp::Reverse;

use shortfall_core::numerics::least;
use shortfall_core::{ChoiceId, Limit};

use super::choices::Choices;
use super::graph::{DependencyGraph, Edge, Node};
use super::pull::Pull;
use crate::pass::context::{Pass, Reached};
use crate::pass::order::is_free;
use crate::plan::Rule;
use crate::product::{Decision, Process, Shifts, Span, Table, places};

/// The longest delay for which a calendar queue is kept.
const LONGEST_DELAY: i64 = 1 << 22;
/// A value sent costs about as much as this many outcomes of the dense kernel.
const SENDING_COST: usize = 8;
/// The same where a typical delay is many levels: the calendar is then out of the cache, and all vectors are full.
const FAR_SENDING_COST: usize = 48;
const MANY_LEVELS: f64 = 128.0;
/// So many inputs are pulled in the time that sending one value takes.
const PULLS_PER_SENDING: usize = 8;
/// With fewer outcomes, no level is shared among threads.
const PARALLEL_OUTCOMES: usize = 30_000;
/// The most outcomes that a choice may have, on average.
const MOST_OUTCOMES: usize = 8;
/// The work between two looks at the clock.
const POLL_WORK: usize = 1 << 18;

struct Events<'a> {
    pass: &'a Pass<'a>,
    graph: DependencyGraph,
    /// By index, around a ring: the input, its node and the value to deliver.
    calendar: Vec<Vec<(u32, u32, f64)>>,
    /// A bit for each node that must be evaluated again.
    stale: Vec<u64>,
    table: &'a mut Table,
    /// The indices that the table holds, and by state the index up to which its line is written.
    wanted: Span,
    written: Vec<i64>,
    choices: Option<Choices<'a>>,
    /// Room for the loss of each choice of some nodes.
    losses: Vec<(ChoiceId, f64)>,
    /// In values sent.
    work: usize,
    pull: Option<Pull>,
    /// The longest delay, and the work after which pulling is tried next.
    longest: usize,
    next_pull: usize,
}

/// Whether few values are likely to change at each of so many `levels`. After a choice with many outcomes,
/// one or another of them changes all the time.
pub(crate) fn suits(process: &Process, shifts: &Shifts, levels: usize) -> bool {
    #[cfg(debug_assertions)]
    if crate::switches::DENSE.get() {
        return false;
    }
    let (model, longest) = (process.model, shifts.range.1.max(-shifts.range.0).min(levels as i64));
    (process.horizon.must_arrive() || 4 * shifts.free.0 >= model.choice_count())
        && model.transition_count() <= MOST_OUTCOMES * model.choice_count()
        && longest <= LONGEST_DELAY
        && levels <= u32::MAX as usize
        && !process.objective.linear
}

/// Runs the pass, unless the dense kernel suits it better. Gives the rule too, if that is asked for.
pub(in crate::pass) fn run(pass: &Pass, table: &mut Table) -> Option<(Reached, Option<Rule>)> {
    if !suits(pass.product.process, pass.product.shifts, pass.length) {
        None
    } else if pass.product.process.model.transition_count() > PARALLEL_OUTCOMES {
        // Inside the pool, handing out a level's work costs no wake-up.
        rayon::scope(|_| set_up_and_run(pass, table))
    } else {
        set_up_and_run(pass, table)
    }
}

fn set_up_and_run(pass: &Pass, table: &mut Table) -> Option<(Reached, Option<Rule>)> {
    let Pass { product, traversal, length, .. } = *pass;
    let (model, control) = (product.process.model, product.process.control);
    let longest = product.shifts.range.1.max(-product.shifts.range.0).min(length as i64) as usize;
    let (neutral, graph) = match traversal.chooses {
        true => rayon::join(|| Some(product.process.risk_neutral()), || DependencyGraph::new(pass)),
        false => (None, DependencyGraph::new(pass)),
    };
    let neutral = neutral.transpose().ok()?;
    let mut events = Events {
        pass,
        next_pull: Pull::cost(&graph, longest).map_or(usize::MAX, |cost| cost / 3),
        graph,
        calendar: vec![Vec::new(); (longest + 1).next_power_of_two()],
        stale: vec![0; model.state_count().div_ceil(64)],
        wanted: traversal.indices(table.levels.clone()),
        written: vec![0; model.state_count()],
        table,
        choices: neutral.map(|neutral| Choices::new(pass, neutral)),
        losses: Vec::new(),
        work: 0,
        pull: None,
        longest,
    };
    let mut crossings: Vec<(i64, usize)> = Vec::new();
    for (node, own) in events.graph.nodes[..model.state_count()].iter().enumerate() {
        crossings.extend(pass.crossings(own.state).map(|at| (at, node)));
    }
    crossings.sort_unstable_by_key(|&crossing| Reverse(crossing));

    let is_far = product.process.scale().typical > MANY_LEVELS * product.scale().step();
    let cost = if is_far { FAR_SENDING_COST } else { SENDING_COST };
    let budget = model.transition_count().saturating_mul(length / cost + 4);
    let budget = if traversal.chooses { budget.max(POLL_WORK) } else { budget };
    let (mut reached, mut polled) = (Reached { levels: length, stop: None }, 0);
    for index in 0..length {
        let mut busy = events.deliver(index);
        while let Some((_, node)) = crossings.pop_if(|(at, _)| *at <= index as i64) {
            mark(&mut events.stale, node);
            busy = true;
        }
        if let Some(pull) = &mut events.pull {
            let tabled = index as i64 > events.wanted.start;
            let read = pull.run(pass, &mut events.graph, &mut events.stale, (index, tabled));
            (events.work, busy) = (events.work + read / PULLS_PER_SENDING, true);
        }
        if busy && let Err(limit) = events.settle(index) {
            return Some((Reached::nowhere(traversal, limit), events.into_rule(0)));
        }
        events.steer(index);
        // The dense kernel would begin again, so it pays only if the levels still to come cost more than all of its work.
        let is_dense =
            events.work > budget && events.work / (index + 1) * (length - index - 1) > budget;
        #[cfg(debug_assertions)]
        let is_dense = is_dense && crate::switches::PULLS.get().is_none();
        if is_dense && !traversal.insists {
            return None;
        }
        let is_due = events.work + index > polled + POLL_WORK || pass.stopping.get().is_some();
        if is_due && index + 1 < length {
            polled = events.work + index;
            control.report("solving", index as f64 / length as f64);
            if let Some(limit) = control.stop() {
                let mut last = vec![0.0; model.state_count()];
                events.graph.nodes[..last.len()]
                    .iter()
                    .for_each(|node| last[node.state.index()] = node.loss);
                reached = Reached { levels: index + 1, stop: Some((limit, last)) };
                break;
            }
        }
    }
    (0..model.state_count()).for_each(|node| events.write(node, reached.levels));
    let rule = events.into_rule(reached.levels);
    Some((reached, rule))
}

#[inline]
fn mark(stale: &mut [u64], node: usize) {
    stale[node / 64] |= 1 << (node % 64);
}

impl Events<'_> {
    fn into_rule(self, done: usize) -> Option<Rule> {
        self.choices.map(|choices| choices.into_rule(done))
    }

    /// After the level at `index`, begins or ends pulling. Each try that fails waits for twice the work.
    fn steer(&mut self, index: usize) {
        let is_due = self.work >= self.next_pull;
        #[cfg(debug_assertions)]
        let is_due = crate::switches::PULLS.get().unwrap_or(is_due);
        if self.pull.is_none() && is_due {
            self.pull = Some(Pull::new(&self.graph, self.longest));
        } else if self.pull.take_if(|pull| !pull.advance(&self.graph, index)).is_some() {
            self.next_pull = 2 * self.work;
        }
    }

    /// Adds the loss of each choice of `node` to the `losses`: infinity where it is barred at `index`.
    fn list_losses(&mut self, node: usize, index: usize) {
        let mut choices = self.pass.product.choices(self.graph.nodes[node].state);
        let is_barred = |choice| self.pass.bars(choice, index);
        self.graph.sums(node, |sum| {
            self.losses.extend(
                choices.next().map(|own| (own, if is_barred(own) { f64::INFINITY } else { sum })),
            );
        });
    }

    /// Hands over the values that are due at `index`, and says whether there were any.
    fn deliver(&mut self, index: usize) -> bool {
        let day = index & (self.calendar.len() - 1);
        let due = &mut self.calendar[day];
        let busy = !due.is_empty();
        for (input, node, value) in due.drain(..) {
            self.graph.inputs[input as usize].value = value;
            mark(&mut self.stale, node as usize);
        }
        busy
    }

    /// Evaluates the stale nodes in order. Each can only make later ones stale.
    fn settle(&mut self, index: usize) -> Result<(), Limit> {
        let mut component = 0;
        for word in 0..self.stale.len() {
            while self.stale[word] != 0 {
                let node = 64 * word + self.stale[word].trailing_zeros() as usize;
                self.stale[word] &= self.stale[word] - 1;
                let components = &self.graph.components;
                let has_begun = |at: usize| components.get(at).is_some_and(|own| own.0 <= node);
                if has_begun(component) {
                    let later = &components[component..];
                    component += later.partition_point(|(at, own)| at + own.states.len() <= node);
                    if has_begun(component) {
                        self.settle_component(component, index)?;
                        continue;
                    }
                }
                let (mut loss, mut count) = (f64::INFINITY, 0);
                self.graph.sums(node, |sum| (loss, count) = (least(sum, loss), count + 1));
                if count > 1 && (self.choices.is_some() || self.pass.product.mask.is_some()) {
                    self.losses.clear();
                    self.list_losses(node, index);
                    loss = self.losses.iter().fold(f64::INFINITY, |loss, own| least(own.1, loss));
                    if let Some(choices) = &mut self.choices {
                        choices.take_best(
                            self.graph.nodes[node].state,
                            index,
                            self.losses.iter().copied(),
                        );
                    }
                }
                self.set(node, loss, index);
            }
        }
        Ok(())
    }

    fn settle_component(&mut self, component: usize, index: usize) -> Result<(), Limit> {
        let (product, first) = (self.pass.product, self.graph.components[component].0);
        let (mut outside, mut ends) = (Vec::new(), vec![0]);
        self.losses.clear();
        for node in first..first + self.graph.components[component].1.states.len() {
            self.stale[node / 64] &= !(1 << (node % 64));
            let (delayed, begin) = (outside.len(), self.losses.len());
            outside.push(f64::INFINITY);
            self.list_losses(node, index);
            for &(choice, loss) in &self.losses[begin..] {
                match is_free(product, choice) {
                    true => outside.push(loss),
                    false => outside[delayed] = least(loss, outside[delayed]),
                }
            }
            ends.extend(self.choices.as_ref().map(|_| self.losses.len()));
        }
        let own = &mut self.graph.components[component].1;
        let losses = own.settle(self.pass, index, &outside)?.to_vec();
        if let Some(choices) = &mut self.choices {
            for ((&state, &decision), ends) in
                own.states.iter().zip(&own.decisions).zip(ends.windows(2))
            {
                let all = self.losses[ends[0]..ends[1]].iter().copied();
                match decision {
                    Decision::Take(choice) => choices.take(state, index, choice),
                    Decision::Delayed => {
                        choices.take_best(state, index, all.filter(|own| !is_free(product, own.0)))
                    }
                    Decision::Any => choices.take_best(state, index, all.map(|own| (own.0, 0.0))),
                }
            }
        }
        (first..).zip(losses).for_each(|(node, loss)| self.set(node, loss, index));
        Ok(())
    }

    /// Makes `loss` the value of `node` from `index` on, and sends what that changes.
    #[inline(always)]
    fn set(&mut self, node: usize, loss: f64, index: usize) {
        if index as i64 > self.wanted.start && loss != self.graph.nodes[node].loss {
            self.write(node, index);
        }
        let own = &mut self.graph.nodes[node];
        let ending = &self.pass.endings.kinds[own.ending as usize];
        let value = ending.arrival(self.pass.traversal.level(index as i64), loss);
        own.loss = loss;
        let has_changed = std::mem::replace(&mut own.arrival, value) != value;
        let pull = self.pull.as_mut();
        if !pull.map_or(has_changed, |pull| pull.note(&self.graph, node, index, has_changed)) {
            return;
        }
        let ((edges, inputs), wrap) = (self.graph.edges(node), self.calendar.len() - 1);
        self.work += edges.len();
        for &Edge { input, node, delay, .. } in
            edges.iter().filter(|edge| index <= edge.until as usize)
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
        let (Node { state, loss, .. }, first) = (&self.graph.nodes[node], self.table.levels.start);
        let Some(line) = self.table.line_mut(*state) else { return };
        let from = std::mem::replace(&mut self.written[state.index()], end as i64);
        let indices = from.max(self.wanted.start)..self.wanted.end.min(end as i64);
        if !indices.is_empty() {
            let levels = self.pass.traversal.levels(indices);
            line[places(&levels, first)].fill(*loss);
        }
    }
}
