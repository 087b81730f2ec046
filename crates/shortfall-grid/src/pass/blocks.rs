//! The dense kernel of a pass: every state at every level, in blocks.
//!
//! A step of the loop takes the levels that have become final, adds their free choices, turns them
//! into G, and pushes each complete block to the later levels that read it.

use rayon::prelude::*;
use shortfall_core::Limit;

use super::chunk::{CHUNK_STATES, Chunk, Slots};
use super::free::Free;
use super::program::Program;
use super::push::Push;
use super::source::{Source, Transfer, WIDEST, with_width};
use super::{Pass, Reached};
use crate::buffer::Buffer;
use crate::problem::{Span, Table};
use crate::simd::{dispatch, least};

/// About how many outcomes are evaluated between two looks at the clock.
const POLL_WORK: usize = 1 << 22;
/// With fewer outcomes, a level is over before a second thread could help.
const PARALLEL_OUTCOMES: usize = 30_000;

struct Blocks<'a> {
    pass: &'a Pass<'a>,
    ring_length: usize,
    /// A ring with its spill: a block that runs past the end lands there, and joins the next lap.
    ring_stride: usize,
    sources: Vec<Source>,
    chunks: Vec<Chunk<'a>>,
    parallel: bool,
    /// For the latest levels, around a ring: the least that G of any state has risen since the start.
    rise: [f64; WIDEST],
}

pub(super) fn run(pass: &Pass, table: &mut Table) -> Reached {
    let model = pass.problem.task.model;
    let parallel =
        model.state_count() > CHUNK_STATES && model.transition_count() > PARALLEL_OUTCOMES;
    // Inside the pool, handing out a level's work costs no wake-up.
    if parallel {
        rayon::scope(|_| set_up_and_run(pass, table, true))
    } else {
        set_up_and_run(pass, table, false)
    }
}

fn set_up_and_run(pass: &Pass, table: &mut Table, parallel: bool) -> Reached {
    let (program, before) = (Program::new(pass.problem, pass.course.sign), pass.arrivals_before());
    let (sources, slots) = (Source::all(pass, &program, &before), Slots::all(&program));
    let longest =
        program.entries.iter().map(|entry| entry.delay.min(pass.length as i64)).max().unwrap_or(0);
    let widest = sources[sources.len() - 1].width;
    let ring_length = (longest as usize + widest).next_multiple_of(widest);

    let ring_stride = ring_length + widest;
    let mut rings = Buffer::new(program.slot_count * ring_stride);
    let mut rest = &mut rings[..];
    let parts: Vec<_> = slots
        .into_iter()
        .filter_map(|slots| Some((rest.split_off_mut(..slots.len() * ring_stride)?, slots)))
        .collect();
    let before = if pass.slope_before() == 0.0 && before.iter().all(|&value| value == 0.0) {
        Vec::new()
    } else {
        before
    };
    let chunk = |(rings, slots)| {
        pass.problem.task.control.stop().map_or(Ok(()), Err)?;
        Ok(Chunk::new(pass, &program, &sources, &before, slots, rings))
    };
    let chunks = if parallel {
        parts.into_par_iter().map(chunk).collect()
    } else {
        parts.into_iter().map(chunk).collect()
    };
    let chunks = match chunks {
        Ok(chunks) => chunks,
        Err(limit) => return Reached::nowhere(pass.course, limit),
    };
    let free = (!program.free.is_empty())
        .then(|| (Free::new(pass, &program), vec![0.0; program.slot_count]));
    drop(program);
    Blocks { pass, ring_length, ring_stride, sources, chunks, parallel, rise: [0.0; WIDEST] }
        .run(free, table)
}

impl Blocks<'_> {
    fn run(mut self, mut free: Option<(Free, Vec<f64>)>, table: &mut Table) -> Reached {
        let Pass { problem, course, length, .. } = *self.pass;
        let (model, control, stride) =
            (problem.task.model, problem.task.control, self.sources[0].width);
        let wanted = course.indices(table.levels.clone());
        let poll = (POLL_WORK / (model.transition_count() + 16) / stride).max(1);
        let (mut endings, mut until_poll) = (Vec::new(), poll);
        for index in (0..length).step_by(stride) {
            if let Some((free, slots)) = &mut free
                && let Err(limit) = self.settle(free, slots, index)
            {
                return Reached::nowhere(course, limit);
            }
            let end = (index + stride).min(length);
            self.record(table, (index as i64).max(wanted.start)..(end as i64).min(wanted.end));
            if end == length {
                break;
            }
            until_poll -= 1;
            if until_poll == 0 {
                until_poll = poll;
                control.report("solving", index as f64 / length as f64);
                if let Some(limit) = control.stop() {
                    let last = (0..model.state_count())
                        .map(|state| self.ring(state)[(end - 1) % self.ring_length]);
                    return Reached { levels: end, stop: Some((limit, last.collect())) };
                }
            }
            self.publish(index, &mut endings);
            self.push(end);
        }
        Reached { levels: length, stop: None }
    }

    fn ring(&self, state: usize) -> &[f64] {
        &self.chunks[state / CHUNK_STATES].rings[state % CHUNK_STATES * self.ring_stride..]
            [..self.ring_length]
    }

    /// Copies W at `indices`, which lie in one block, to the table.
    fn record(&self, table: &mut Table, indices: Span) {
        if indices.is_empty() {
            return;
        }
        let (course, position) = (self.pass.course, indices.start as usize % self.ring_length);
        let (first, count) =
            ((course.levels(indices.clone()).start - table.levels.start) as usize, indices.count());
        for (state, line) in table.lines_mut() {
            let (line, values) =
                (&mut line[first..][..count], &self.ring(state.index())[position..][..count]);
            if course.sign > 0 {
                line.copy_from_slice(values);
            } else {
                line.iter_mut().rev().zip(values).for_each(|(kept, value)| *kept = *value);
            }
        }
    }

    /// Adds the free choices to the level at `index`.
    fn settle(&mut self, free: &mut Free, slots: &mut [f64], index: usize) -> Result<(), Limit> {
        let (position, ring_stride) = (index % self.ring_length, self.ring_stride);
        for Chunk { slots: own, rings, .. } in &self.chunks {
            let own = own.states.clone().chain(own.extra.clone());
            own.zip(rings.chunks_exact(ring_stride))
                .for_each(|(slot, ring)| slots[slot] = ring[position]);
        }
        free.settle(self.pass, self.pass.course.level(index as i64), slots)?;
        for Chunk { slots: own, rings, .. } in &mut self.chunks {
            own.states
                .clone()
                .zip(rings.chunks_exact_mut(ring_stride))
                .for_each(|(slot, ring)| ring[position] = slots[slot]);
        }
        Ok(())
    }

    /// Turns the final W values from `index` on into G, and copies them to each source whose block is complete.
    fn publish(&mut self, index: usize, endings: &mut Vec<(f64, f64)>) {
        let (pass, ring_length, narrowest) = (self.pass, self.ring_length, self.sources[0].width);
        endings.clear();
        for ending in &pass.endings.kinds {
            endings.extend(
                (index..index + narrowest)
                    .map(|at| (ending.at(pass.course.level(at as i64)), ending.go)),
            );
        }
        let (end, widest) =
            (index % ring_length + narrowest, self.sources[self.sources.len() - 1].width);
        for source in self.sources.iter_mut().filter(|source| end & (source.width - 1) == 0) {
            let (width, stride, place) =
                (source.width, source.stride, source.place(0, 0) + source.cursor);
            let endings = (width == narrowest).then_some(&endings[..]);
            let transfer = Transfer {
                endings,
                ring_stride: self.ring_stride,
                position: end - width,
                stride,
                place,
                clear: width == widest,
            };
            let run = |(chunk, lines): (&mut Chunk, &mut [f64])| {
                let kinds = &pass.endings.kind_of[chunk.slots.states.clone()];
                with_width!(width, WIDTH => transfer.run::<WIDTH>(kinds, chunk.rings, lines))
            };
            let lesser = |a: [f64; WIDEST], b: [f64; WIDEST]| {
                std::array::from_fn(|lane| least(a[lane], b[lane]))
            };
            let gains = if self.parallel {
                self.chunks
                    .par_iter_mut()
                    .zip(source.values.par_chunks_mut(CHUNK_STATES * stride))
                    .map(run)
                    .reduce_with(lesser)
            } else {
                self.chunks
                    .iter_mut()
                    .zip(source.values.chunks_mut(CHUNK_STATES * stride))
                    .map(run)
                    .reduce(lesser)
            };
            for (at, gain) in
                (index..index + width).zip(gains.iter().flatten()).filter(|_| width == narrowest)
            {
                self.rise[at % WIDEST] = self.rise[(at + WIDEST - 1) % WIDEST] + gain.max(0.0);
            }
        }
    }

    /// Pushes the blocks that end before `end`, one width after another, so that its source stays in the
    /// cache. The widest goes first: it has the greatest gains, against which the others can be skipped.
    fn push(&mut self, end: usize) {
        let (ring_length, length) = (self.ring_length, self.pass.length);
        for (class, source) in self
            .sources
            .iter_mut()
            .enumerate()
            .rev()
            .filter(|(_, source)| end & (source.width - 1) == 0)
        {
            let (width, values) = (source.width, &source.values[source.cursor..]);
            // Outcomes that reach back by different distances rise too, but not in step.
            let rise = &if source.history == 0 { &self.rise } else { &[0.0; WIDEST] }
                [(end - width) % WIDEST..];
            let rise = (self.pass.course.sign > 0).then_some(rise);
            let run = |Chunk { rings, batches, .. }: &mut Chunk| {
                let (batch, index, left) =
                    (&mut batches[class], end - width, length - (end - width));
                with_width!(width, WIDTH => dispatch(Push::<WIDTH> { batch, source: values, rise, rings, ring_length, index, left }));
            };
            if self.parallel {
                self.chunks.par_iter_mut().for_each(run)
            } else {
                self.chunks.iter_mut().for_each(run)
            }
            source.advance();
        }
    }
}
