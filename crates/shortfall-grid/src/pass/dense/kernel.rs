//! The loop over the levels.
//!
//! A step of the loop takes the levels that have become final, adds their free choices, turns them
//! into G, and pushes each complete block to the later levels that read it.

use rayon::prelude::*;
use shortfall_core::{Limit, StateId};

use super::chunk::{Chunk, Slots};
use super::delays::Delays;
use super::free::Free;
use super::source::Source;
use super::step::Stepper;
use super::tracks::Tracks;
use crate::buffer::Buffer;
use crate::pass::context::{Pass, Reached};
use crate::product::{Mask, Span, Table, places};

/// About how many outcomes are evaluated between two looks at the clock.
const POLL_WORK: usize = 1 << 22;
/// With fewer states or outcomes, a level is over before a second thread could help.
const PARALLEL_STATES: usize = 512;
const PARALLEL_OUTCOMES: usize = 30_000;

struct Blocks<'a> {
    pass: &'a Pass<'a>,
    stepper: Stepper<'a>,
}

/// Fills `table`, and gives the ties if they are to be noted.
pub(in crate::pass) fn run(pass: &Pass, table: &mut Table) -> (Reached, Option<Mask>) {
    let model = pass.product.process.model;
    let parallel = model.state_count() > PARALLEL_STATES
        && model.transition_count() > PARALLEL_OUTCOMES
        && rayon::current_num_threads() > 1;
    // Inside the pool, handing out a level's work costs no wake-up.
    if parallel {
        rayon::scope(|_| set_up_and_run(pass, table, true))
    } else {
        set_up_and_run(pass, table, false)
    }
}

fn set_up_and_run(pass: &Pass, table: &mut Table, parallel: bool) -> (Reached, Option<Mask>) {
    let (delays, mut before) = (Delays::new(pass, parallel), pass.arrivals_before());
    if pass.slope_before() == 0.0 && before.iter().all(|&value| value == 0.0) {
        before.clear();
    }
    let (sources, slots) = (Source::all(pass, &delays, &before), Slots::all(&delays));
    let widest = sources[sources.len() - 1].width;
    let shape = Tracks::new(pass.length, delays.longest, widest);

    let mut tracks = Buffer::new(delays.slot_count * shape.stride);
    let mut rest = &mut tracks[..];
    let parts: Vec<_> = slots
        .into_iter()
        .filter_map(|slots| Some((rest.split_off_mut(..slots.len() * shape.stride)?, slots)))
        .collect();
    let chunk = |(tracks, slots)| {
        pass.product.process.control.check()?;
        Ok(Chunk::new(pass, &delays, &sources, &before, slots, tracks))
    };
    let chunks = if parallel {
        parts.into_par_iter().map(chunk).collect()
    } else {
        parts.into_iter().map(chunk).collect()
    };
    let chunks = match chunks {
        Ok(chunks) => chunks,
        Err(limit) => return (Reached::nowhere(pass.traversal, limit), None),
    };
    let free =
        (!delays.free.is_empty()).then(|| (Free::new(pass, &delays), vec![0.0; delays.slot_count]));
    drop(delays);
    let stepper = Stepper::new(pass, shape, chunks, sources, free.is_some(), parallel);
    let mut blocks = Blocks { pass, stepper };
    let reached = blocks.run(free, table);
    let ties = (pass.traversal.tie.is_some() && reached.levels > 0).then(|| {
        let chunks = blocks.stepper.chunks.par_iter().filter_map(|chunk| chunk.ties.as_ref());
        Mask::new(chunks.flat_map_iter(|ties| ties.spans(pass, reached.levels)).collect())
    });
    (reached, ties)
}

impl Blocks<'_> {
    fn run(&mut self, mut free: Option<(Free, Vec<f64>)>, table: &mut Table) -> Reached {
        let Pass { product, traversal, length, .. } = *self.pass;
        let (model, control, stride) =
            (product.process.model, product.process.control, self.stepper.narrowest());
        let wanted = traversal.indices(table.levels.clone());
        let poll = (POLL_WORK / (model.transition_count() + 16) / stride).max(1);
        let (mut until_poll, widest) = (poll, self.stepper.widest());
        for index in (0..length).step_by(stride) {
            if let Some((free, slots)) = &mut free
                && let Err(limit) = self.settle(free, slots, index)
            {
                return Reached::nowhere(traversal, limit);
            }
            let end = (index + stride).min(length);
            until_poll -= 1;
            let mut stop = self.pass.stopping.get().map(|&(limit, _)| limit);
            if until_poll == 0 && end < length {
                until_poll = poll;
                control.report("solving", index as f64 / length as f64);
                stop = control.stop();
            }
            // A whole block at a time touches each line of the table least often.
            if end % widest == 0 || end == length || stop.is_some() {
                let first = (index - index % widest) as i64;
                self.record(table, first.max(wanted.start)..(end as i64).min(wanted.end));
            }
            if end == length {
                break;
            }
            if let Some(limit) = stop {
                let last = (0..model.state_count())
                    .map(|state| self.track(state)[self.stepper.shape.position(end - 1)]);
                return Reached { levels: end, stop: Some((limit, last.collect())) };
            }
            self.stepper.advance(index);
        }
        Reached { levels: length, stop: None }
    }

    fn track(&self, state: usize) -> &[f64] {
        let Stepper { chunks, shape, .. } = &self.stepper;
        let size = chunks[0].slots.states.len();
        &chunks[state / size].tracks[state % size * shape.stride..][..shape.stride]
    }

    /// Copies W at `indices`, which lie in one block, to the table.
    fn record(&self, table: &mut Table, indices: Span) {
        if indices.is_empty() {
            return;
        }
        let (traversal, position) =
            (self.pass.traversal, self.stepper.shape.position(indices.start as usize));
        let levels = places(&traversal.levels(indices.clone()), table.levels.start);
        let copy = |(state, line): (StateId, &mut [f64])| {
            let (line, values) =
                (&mut line[levels.clone()], &self.track(state.index())[position..]);
            if traversal.sign > 0 {
                line.copy_from_slice(&values[..levels.len()]);
            } else {
                line.iter_mut().rev().zip(values).for_each(|(kept, value)| *kept = *value);
            }
        };
        if self.stepper.parallel && table.has_every_state() {
            let width = table.width();
            let lines =
                table.values.par_chunks_mut(width).enumerate().with_min_len(PARALLEL_STATES);
            lines.for_each(|(state, line)| copy((StateId::new(state), line)));
        } else {
            table.lines_mut().for_each(copy);
        }
    }

    /// Adds the free choices to the level at `index`.
    fn settle(&mut self, free: &mut Free, slots: &mut [f64], index: usize) -> Result<(), Limit> {
        let (position, track_stride) =
            (self.stepper.shape.position(index), self.stepper.shape.stride);
        for Chunk { slots: own, tracks, .. } in &self.stepper.chunks {
            let own = own.states.clone().chain(own.extra.clone());
            own.zip(tracks.chunks_exact(track_stride))
                .for_each(|(slot, track)| slots[slot] = track[position]);
        }
        free.settle(self.pass, index, slots)?;
        for Chunk { slots: own, tracks, .. } in &mut self.stepper.chunks {
            let tracks = tracks.chunks_exact_mut(track_stride);
            own.states.clone().zip(tracks).for_each(|(slot, track)| track[position] = slots[slot]);
        }
        Ok(())
    }
}
