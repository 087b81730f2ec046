//! The sparse kernel of a pass: only what changes from one level to the next is computed.
//!
//! In protocols and planning tasks a state's risk is a staircase with few steps, and most states are
//! either decided or out of the start's reach at most levels. Here every outcome keeps the G value that
//! it last received. When G of a state changes, the new value is sent to the outcomes that lead there,
//! and arrives after their delay. Where changes prove dense, the kernel gives up.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use shortfall_core::{Limit, StateId};

use super::free::{Free, Level, NONE};
use super::{Pass, Reached};
use crate::problem::Table;
use crate::simd::least;

/// The longest delay for which a calendar is kept.
const LONGEST_DELAY: i64 = 1 << 22;
/// A delivery costs about as much as this many outcomes of the dense kernel.
const DELIVERY_COST: usize = 12;

/// Lists by key, stored one after another.
struct Lists<T> {
    first: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    fn new(keys: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut first = vec![0u32; keys + 2];
        pairs.clone().for_each(|(key, _)| first[key + 2] += 1);
        (2..keys + 2).for_each(|key| first[key] += first[key - 1]);
        let mut items = vec![T::default(); first[keys + 1] as usize];
        pairs.for_each(|(key, item)| {
            items[first[key + 1] as usize] = item;
            first[key + 1] += 1;
        });
        Self { first, items }
    }

    #[inline]
    fn get(&self, key: usize) -> &[T] {
        &self.items[self.first[key] as usize..self.first[key + 1] as usize]
    }
}

/// An outcome that waits for the values of a state.
#[derive(Clone, Copy, Default)]
struct Listener {
    term: u32,
    slot: u32,
    delay: u32,
    /// The last index at which it is of use.
    until: i64,
}

struct Events<'a> {
    pass: &'a Pass<'a>,
    free: Free,
    values: Level,
    /// The probability of each delayed outcome, and the G value that it holds.
    terms: Vec<(f64, f64)>,
    /// By slot: the cost of each entry, and the range of its terms.
    entries: Lists<(f64, u32, u32)>,
    listeners: Lists<Listener>,
    /// By state: the components with a free choice that leads there.
    dependants: Lists<u32>,
    /// By slot: the component that reads it.
    component_of: Vec<u32>,
    /// By index, around a ring: the outcome, its slot and the value to deliver.
    calendar: Vec<Vec<(u32, u32, f64)>>,
    stale_slots: Vec<u32>,
    is_stale: Vec<bool>,
    /// A bit for each component that must be settled again.
    unsettled: Vec<u64>,
    /// By state: the index up to which its line of the table is written.
    written: Vec<i64>,
    work: usize,
}

/// Runs the pass, unless the dense kernel suits it better.
pub(super) fn run(pass: &Pass, table: &mut Table) -> Option<Reached> {
    let Pass { problem, program, course, length, .. } = pass;
    let model = problem.task.model;
    let longest = problem.shifts.range.1.max(-problem.shifts.range.0).min(*length as i64);
    let sparse =
        problem.task.horizon.must_arrive() || 4 * program.free.len() >= model.choice_count();
    if !sparse || !problem.monotone() || problem.objective.linear || longest > LONGEST_DELAY {
        return None;
    }
    let budget = model.transition_count().saturating_mul(length / DELIVERY_COST + 4);
    let mut events = Events::new(pass, longest as usize);
    let mut crossings: Vec<(i64, StateId)> = Vec::new();
    for state in model.states() {
        let index = |met: i64| course.index(met).max(course.index(met + 1));
        crossings.extend(pass.endings.of(state).thresholds().map(|met| (index(met), state)));
    }
    crossings.sort_unstable_by_key(|&crossing| Reverse(crossing));

    let (mut reached, mut polled) = (Reached { levels: *length, stop: None }, 0);
    for index in 0..*length {
        while let Some((_, state)) = crossings.pop_if(|(at, _)| *at <= index as i64) {
            events.mark(state.index() as u32);
        }
        if let Err(limit) = events.advance(index, table) {
            return Some(Reached { levels: 0, stop: Some((limit, course.boundary.clone())) });
        }
        if events.work > budget {
            return None;
        }
        if events.work + index > polled + (1 << 18) && index + 1 < *length {
            polled = events.work + index;
            problem.task.control.report("solving", index as f64 / *length as f64);
            if let Some(limit) = problem.task.control.stop() {
                reached = Reached {
                    levels: index + 1,
                    stop: Some((limit, events.values.losses.clone())),
                };
                break;
            }
        }
    }
    model.states().for_each(|state| {
        events.write(table, state, reached.levels, events.values.losses[state.index()])
    });
    Some(reached)
}

/// For each state, the least delay with which a start can reach it.
fn distances(pass: &Pass, starts: &[StateId]) -> Vec<i64> {
    let Pass { problem, course, length, .. } = pass;
    let mut distance = vec![*length as i64; pass.program.state_count];
    starts.iter().for_each(|start| distance[start.index()] = 0);
    let (mut nearest, mut later) =
        (starts.iter().map(|&start| (0, start)).collect::<Vec<_>>(), BinaryHeap::new());
    while let Some((here, state)) = nearest.pop().or_else(|| later.pop().map(|Reverse(next)| next))
    {
        if here > distance[state.index()] {
            continue;
        }
        for term in problem.choices(state).flat_map(|choice| problem.shifts.terms(choice)) {
            let there = here + course.sign * term.shift;
            if there < distance[term.next.index()] {
                distance[term.next.index()] = there;
                if there == here {
                    nearest.push((there, term.next))
                } else {
                    later.push(Reverse((there, term.next)))
                }
            }
        }
    }
    distance
}

impl<'a> Events<'a> {
    fn new(pass: &'a Pass<'a>, longest: usize) -> Self {
        let Pass { problem, program, .. } = pass;
        let (free, values) = (Free::new(pass), Level::before(pass));
        let mut component_of = vec![NONE; program.slot_count];
        let mut owner: Vec<u32> = (0..program.slot_count as u32).collect();
        let mut dependants = Vec::new();
        for component in 0..free.component_count() {
            for position in free.positions(component) {
                let state = free.moves.states[position].index();
                component_of[state] = component as u32;
                for of in free.moves.of(position) {
                    dependants.extend(
                        free.moves
                            .terms(of)
                            .iter()
                            .map(|(next, _)| (next.index(), component as u32)),
                    );
                    if of.slot != NONE {
                        (component_of[of.slot as usize], owner[of.slot as usize]) =
                            (component as u32, state as u32);
                    }
                }
            }
        }
        dependants.retain(|&(next, component)| component_of[next] != component);

        let distance = pass.course.starts.as_ref().map(|starts| distances(pass, starts));
        let (mut terms, mut entries, mut listeners) =
            (Vec::new(), Vec::with_capacity(program.entries.len()), Vec::new());
        for entry in &program.entries {
            let (first, slot) = (terms.len() as u32, entry.slot);
            let until = pass.length as i64
                - 1
                - distance.as_ref().map_or(0, |to| to[owner[slot as usize] as usize]);
            for term in program.terms(problem, entry) {
                if term.shift <= until {
                    let listener = Listener {
                        term: terms.len() as u32,
                        slot,
                        delay: term.shift as u32,
                        until,
                    };
                    listeners.push((term.next.index(), listener));
                }
                terms.push((term.probability, values.arrivals[term.next.index()]));
            }
            entries
                .push((slot as usize, (program.cost(problem, entry), first, terms.len() as u32)));
        }
        Self {
            pass,
            entries: Lists::new(program.slot_count, entries.iter().copied()),
            listeners: Lists::new(program.state_count, listeners.iter().copied()),
            dependants: Lists::new(program.state_count, dependants.iter().copied()),
            calendar: vec![Vec::new(); (longest + 1).next_power_of_two()],
            stale_slots: (0..program.slot_count as u32).collect(),
            is_stale: vec![true; program.slot_count],
            unsettled: vec![0; free.component_count().div_ceil(64)],
            written: vec![0; program.state_count],
            work: 0,
            free,
            values,
            terms,
            component_of,
        }
    }

    #[inline]
    fn mark(&mut self, slot: u32) {
        if !std::mem::replace(&mut self.is_stale[slot as usize], true) {
            self.stale_slots.push(slot);
        }
    }

    /// Computes the level at `index`.
    fn advance(&mut self, index: usize, table: &mut Table) -> Result<(), Limit> {
        let (day, level) =
            (index & (self.calendar.len() - 1), self.pass.course.level(index as i64));
        if self.calendar[day].is_empty() && self.stale_slots.is_empty() {
            return Ok(());
        }
        let mut due = std::mem::take(&mut self.calendar[day]);
        self.work += due.len();
        for (term, slot, value) in due.drain(..) {
            self.terms[term as usize].1 = value;
            self.mark(slot);
        }
        self.calendar[day] = due;

        while let Some(slot) = self.stale_slots.pop().map(|slot| slot as usize) {
            self.is_stale[slot] = false;
            let loss =
                self.entries.get(slot).iter().fold(f64::INFINITY, |best, &(cost, first, end)| {
                    let terms = self.terms[first as usize..end as usize].iter();
                    least(
                        best,
                        terms.fold(0.0, |sum, (probability, value)| sum + probability * value)
                            + cost,
                    )
                });
            self.values.delayed[slot] = loss;
            match self.component_of[slot] {
                NONE => {
                    let before = (self.values.losses[slot], self.values.arrivals[slot]);
                    self.values.set(self.pass, StateId::new(slot), level, loss);
                    self.announce(StateId::new(slot), before, index, table);
                }
                component => self.unsettled[component as usize / 64] |= 1 << (component % 64),
            }
        }

        let mut before = Vec::new();
        for word in 0..self.unsettled.len() {
            while self.unsettled[word] != 0 {
                let component = 64 * word + self.unsettled[word].trailing_zeros() as usize;
                self.unsettled[word] &= self.unsettled[word] - 1;
                let states = &self.free.moves.states[self.free.positions(component)];
                before.extend(states.iter().map(|&state| {
                    (
                        state,
                        (self.values.losses[state.index()], self.values.arrivals[state.index()]),
                    )
                }));
                self.free.settle(self.pass, component, &mut self.values, level)?;
                before
                    .drain(..)
                    .for_each(|(state, before)| self.announce(state, before, index, table));
            }
        }
        Ok(())
    }

    /// Passes on what has changed in `state`, whose W and G were `before`.
    #[inline]
    fn announce(&mut self, state: StateId, before: (f64, f64), index: usize, table: &mut Table) {
        if self.values.losses[state.index()] != before.0 {
            self.write(table, state, index, before.0);
        }
        let value = self.values.arrivals[state.index()];
        if value == before.1 {
            return;
        }
        let wrap = self.calendar.len() - 1;
        for &Listener { term, slot, delay, until } in self.listeners.get(state.index()) {
            if (index + delay as usize) as i64 <= until {
                self.calendar[(index + delay as usize) & wrap].push((term, slot, value));
            }
        }
        for &component in self.dependants.get(state.index()) {
            self.unsettled[component as usize / 64] |= 1 << (component % 64);
        }
    }

    /// Writes `loss` into the line of `state`, up to the index `end`.
    #[inline]
    fn write(&mut self, table: &mut Table, state: StateId, end: usize, loss: f64) {
        let (course, first) = (self.pass.course, table.levels.start);
        let wanted = course.indices(table.levels.clone());
        if end as i64 > wanted.start {
            let from = std::mem::replace(&mut self.written[state.index()], end as i64);
            let indices = from.max(wanted.start)..wanted.end.min(end as i64);
            if let Some(line) = table.line_mut(state).filter(|_| !indices.is_empty()) {
                let levels = course.levels(indices);
                line[(levels.start - first) as usize..(levels.end - first) as usize].fill(loss);
            }
        }
    }
}
