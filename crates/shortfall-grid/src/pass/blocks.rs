//! The dense kernel of a pass: every state at every level, in blocks.
//!
//! Each slot has a ring that holds the least value pushed so far for each coming level, so memory
//! depends on the greatest delay and not on the target. Each width has a compact copy of the latest
//! G values, which is all that the inner loop reads at random. States are cut into chunks of a fixed
//! size, one task each, so the result does not depend on the number of threads.

use std::ops::Range;

use rayon::prelude::*;
use shortfall_core::Limit;

use super::batch::{Batch, Push};
use super::free::{Free, Level};
use super::program::Entry;
use super::{Pass, Reached, arrive};
use crate::problem::Table;
use crate::simd::{dispatch, least};

const WIDTHS: [usize; 5] = [1, 2, 4, 8, 32];
/// Above this many states, the copy of G for the greatest width would only crowd the cache.
const FEW_STATES: usize = 4096;
const CHUNK_STATES: usize = 1024;
/// About how many outcomes are evaluated between two looks at the clock.
const POLL_WORK: usize = 1 << 22;

/// Evaluates `$body` with `$width`, one of [`WIDTHS`], as the constant `$name`.
macro_rules! with_width {
    ($width:expr, $name:ident => $body:expr) => {
        with_width!($width, $name => $body; 1 2 4 8)
    };
    ($width:expr, $name:ident => $body:expr; $($narrow:literal)*) => {
        match $width {
            $($narrow => { const $name: usize = $narrow; $body })*
            _ => { const $name: usize = 32; $body }
        }
    };
}

/// The latest G values of all states for one width: `history` earlier levels, then the block.
struct Source {
    width: usize,
    history: usize,
    stride: usize,
    /// How far the block lies past the history. When a line is full, its history moves to the front.
    cursor: usize,
    values: Vec<f64>,
}

/// Consecutive states, with the slots of their free choices.
struct Chunk {
    states: Range<usize>,
    extra_slots: Range<usize>,
    rings: Vec<f64>,
    /// One for each source.
    batches: Vec<Batch>,
}

struct Blocks<'a> {
    pass: &'a Pass<'a>,
    ring_length: usize,
    sources: Vec<Source>,
    chunks: Vec<Chunk>,
}

pub(super) fn run(pass: &Pass, table: &mut Table) -> Reached {
    if pass.program.state_count > CHUNK_STATES {
        // Inside the pool, handing out a level's work costs no wake-up.
        rayon::scope(|_| Blocks::new(pass).run(table))
    } else {
        Blocks::new(pass).run(table)
    }
}

impl Chunk {
    fn ring_of(&self, slot: usize) -> usize {
        if self.states.contains(&slot) {
            slot - self.states.start
        } else {
            self.states.len() + slot - self.extra_slots.start
        }
    }
}

impl Source {
    fn new(pass: &Pass, width: usize, history: usize, before: &[f64]) -> Self {
        let stride = history + history.max(1).next_multiple_of(width);
        let mut values = vec![0.0; before.len() * stride];
        if history > 0 {
            for (line, &last) in values.chunks_mut(stride).zip(before) {
                for (back, value) in line[..history].iter_mut().rev().enumerate() {
                    *value = last + pass.slope_before() * back as f64;
                }
            }
        }
        Self { width, history, stride, cursor: 0, values }
    }

    /// Makes room for the next block.
    fn advance(&mut self) {
        self.cursor += self.width;
        if self.history + self.cursor == self.stride {
            if self.history > 0 {
                self.values
                    .chunks_mut(self.stride)
                    .for_each(|line| line.copy_within(self.cursor.., 0));
            }
            self.cursor = 0;
        }
    }
}

impl<'a> Blocks<'a> {
    fn new(pass: &'a Pass<'a>) -> Self {
        let Pass { problem, program, length, .. } = pass;
        let widths = &WIDTHS[..WIDTHS.len() - usize::from(program.state_count > FEW_STATES)];
        let class = |entry: &Entry| {
            widths.iter().rposition(|&width| width as i64 <= entry.delay).unwrap_or(0)
        };
        let lands = |entry: &&Entry| entry.delay < *length as i64;

        let mut histories = vec![None; widths.len()];
        if !program.free.is_empty() {
            histories[0] = Some(0);
        }
        let mut longest = 0;
        for entry in &program.entries {
            longest = longest.max(entry.delay.min(*length as i64) as usize);
            if lands(&entry) {
                let even = (problem.shifts.pattern(entry.choice) as usize)
                    < problem.task.model.row_count();
                let back = if even {
                    None
                } else {
                    program.terms(problem, entry).map(|term| term.shift - entry.delay).max()
                };
                let history = &mut histories[class(entry)];
                *history = (*history).max(Some(back.unwrap_or(0).min(*length as i64) as usize));
            }
        }
        if histories.iter().all(Option::is_none) {
            histories[widths.len() - 1] = Some(0);
        }
        let before = pass.arrivals_before();
        let used =
            widths.iter().zip(histories).filter_map(|(&width, history)| Some((width, history?)));
        let sources: Vec<Source> =
            used.map(|(width, history)| Source::new(pass, width, history, &before)).collect();
        let widest = sources[sources.len() - 1].width;
        let ring_length = (longest + widest).next_multiple_of(widest);

        let chunk = |first: usize| {
            let states = first..(first + CHUNK_STATES).min(program.state_count);
            let free =
                |state: usize| program.free.partition_point(|free| free.state.index() < state);
            let mut slots = program.free[free(states.start)..free(states.end)]
                .iter()
                .filter_map(|free| free.slot);
            let extra_slots = slots.next().map_or(0..0, |first| {
                first as usize..slots.next_back().unwrap_or(first) as usize + 1
            });
            let from =
                |slot: usize| program.entries.partition_point(|entry| (entry.slot as usize) < slot);
            let entries = [&states, &extra_slots]
                .map(|slots| &program.entries[from(slots.start)..from(slots.end)]);
            let rings = vec![f64::INFINITY; (states.len() + extra_slots.len()) * ring_length];
            let mut chunk = Chunk { states, extra_slots, rings, batches: Vec::new() };
            for of_slot in
                entries.iter().flat_map(|entries| entries.chunk_by(|a, b| a.slot == b.slot))
            {
                let ring = chunk.ring_of(of_slot[0].slot as usize) * ring_length;
                prime(pass, of_slot, &before, &mut chunk.rings[ring..][..ring_length]);
            }
            let batch = |source: &Source| {
                let own = entries
                    .into_iter()
                    .flatten()
                    .filter(lands)
                    .filter(|entry| widths[class(entry)] == source.width);
                let place =
                    |state: usize, back: usize| state * source.stride + source.history - back;
                Batch::new(pass, own.copied().collect(), place, |slot| {
                    chunk.ring_of(slot as usize) * ring_length
                })
            };
            chunk.batches = sources.iter().map(batch).collect();
            chunk
        };
        let chunks = match program.state_count.div_ceil(CHUNK_STATES) {
            1 => vec![chunk(0)],
            count => (0..count).into_par_iter().map(|index| chunk(index * CHUNK_STATES)).collect(),
        };
        Self { pass, ring_length, sources, chunks }
    }

    fn run(mut self, table: &mut Table) -> Reached {
        let Pass { problem, course, length, .. } = self.pass;
        let stride = self.sources[0].width;
        let wanted = course.indices(table.levels.clone());
        let mut inner = (!self.pass.program.free.is_empty())
            .then(|| (Free::new(self.pass), Level::before(self.pass)));
        let poll = (POLL_WORK / (problem.task.model.transition_count() + 16) / stride).max(1);
        let mut endings = Vec::new();
        let mut until_poll = poll;
        for index in (0..*length).step_by(stride) {
            let mut stop =
                inner.as_mut().and_then(|(free, level)| self.settle(free, level, index).err());
            if stop.is_some() {
                // The inner solve was cut short, so only the level before is known, and only where it ran.
                return Reached {
                    levels: 0,
                    stop: stop.map(|limit| (limit, course.boundary.clone())),
                };
            }
            let block = index as i64..(index + stride).min(*length) as i64;
            if block.end > wanted.start && block.start < wanted.end {
                let first = table.levels.start;
                for (state, line) in table.lines_mut() {
                    let ring = self.ring(state.index());
                    let position = index % ring.len();
                    for at in block.start.max(wanted.start)..block.end.min(wanted.end) {
                        line[(course.level(at) - first) as usize] =
                            ring[position + (at - block.start) as usize];
                    }
                }
            }
            until_poll -= 1;
            if until_poll == 0 && (block.end as usize) < *length {
                until_poll = poll;
                problem.task.control.report("solving", index as f64 / *length as f64);
                stop = problem.task.control.stop();
            }
            if let Some(limit) = stop {
                let position = (block.end as usize - 1) % self.ring_length;
                let last =
                    (0..self.pass.program.state_count).map(|state| self.ring(state)[position]);
                return Reached { levels: block.end as usize, stop: Some((limit, last.collect())) };
            }
            if (block.end as usize) < *length {
                self.publish(index, &mut endings);
                self.push(index + stride);
            }
        }
        Reached { levels: *length, stop: None }
    }

    fn ring(&self, state: usize) -> &[f64] {
        &self.chunks[state / CHUNK_STATES].rings[state % CHUNK_STATES * self.ring_length..]
            [..self.ring_length]
    }

    /// Adds the free choices to the level at `index`.
    fn settle(&mut self, free: &mut Free, level: &mut Level, index: usize) -> Result<(), Limit> {
        let (position, ring_length) = (index % self.ring_length, self.ring_length);
        for chunk in &self.chunks {
            let slots = chunk.states.clone().chain(chunk.extra_slots.clone());
            slots
                .zip(chunk.rings.chunks(ring_length))
                .for_each(|(slot, ring)| level.delayed[slot] = ring[position]);
        }
        free.settle_all(self.pass, level, self.pass.course.level(index as i64))?;
        for &state in free.states() {
            let ring = state.index() % CHUNK_STATES * ring_length;
            self.chunks[state.index() / CHUNK_STATES].rings[ring + position] =
                level.losses[state.index()];
        }
        Ok(())
    }

    /// Turns the final W values from `index` on into G, and copies them to each source whose block is complete.
    fn publish(&mut self, index: usize, endings: &mut Vec<(f64, f64)>) {
        let (pass, ring_length, stride) = (self.pass, self.ring_length, self.sources[0].width);
        endings.clear();
        for ending in &pass.endings.kinds {
            endings.extend(
                (index..index + stride)
                    .map(|at| (ending.at(pass.course.level(at as i64)), ending.go)),
            );
        }
        let (end, widest) =
            (index % ring_length + stride, self.sources[self.sources.len() - 1].width);
        for source in self.sources.iter_mut().filter(|source| end.is_multiple_of(source.width)) {
            let transfer = Transfer {
                endings: (source.width == stride).then_some(endings),
                kind_of: &pass.endings.kind_of,
                ring_length,
                position: end - source.width,
                line_length: source.stride,
                place: source.history + source.cursor,
                clear: source.width == widest,
            };
            let run = |(chunk, lines): (&mut Chunk, &mut [f64])| with_width!(source.width, WIDTH => transfer.run::<WIDTH>(chunk, lines));
            match &mut self.chunks[..] {
                [only] => run((only, &mut source.values)),
                chunks => chunks
                    .par_iter_mut()
                    .zip(source.values.par_chunks_mut(CHUNK_STATES * source.stride))
                    .for_each(run),
            }
        }
    }

    /// Pushes the blocks that end before `end`.
    fn push(&mut self, end: usize) {
        let (ring_length, length) = (self.ring_length, self.pass.length);
        let due = self.sources.iter().take_while(|source| end.is_multiple_of(source.width)).count();
        let run = |chunk: &mut Chunk| {
            for (source, batch) in self.sources[..due].iter().zip(&chunk.batches) {
                let (index, rings) = (end - source.width, &mut chunk.rings[..]);
                let (values, left) = (&source.values[source.cursor..], length - index);
                with_width!(source.width, WIDTH => dispatch(Push::<WIDTH> { batch, source: values, rings, ring_length, index, left }));
            }
        };
        match &mut self.chunks[..] {
            [only] => run(only),
            chunks => chunks.par_iter_mut().for_each(run),
        }
        self.sources[..due].iter_mut().for_each(Source::advance);
    }
}

/// One block's way from the rings to a source.
struct Transfer<'a> {
    /// For the narrowest source, which turns W into G: the endings by kind and lane.
    endings: Option<&'a [(f64, f64)]>,
    kind_of: &'a [u32],
    ring_length: usize,
    position: usize,
    line_length: usize,
    place: usize,
    /// Whether no wider source needs the block, so that the rings can take later levels there.
    clear: bool,
}

impl Transfer<'_> {
    fn run<const WIDTH: usize>(&self, chunk: &mut Chunk, lines: &mut [f64]) {
        let (of_states, extra) = chunk.rings.split_at_mut(chunk.states.len() * self.ring_length);
        let pairs = of_states
            .chunks_exact_mut(self.ring_length)
            .zip(lines.chunks_exact_mut(self.line_length));
        for (state, (ring, line)) in chunk.states.clone().zip(pairs) {
            let block = &mut ring[self.position..][..WIDTH];
            if let Some(endings) = self.endings {
                let endings = &endings[self.kind_of[state] as usize * WIDTH..][..WIDTH];
                (0..WIDTH).for_each(|lane| block[lane] = arrive(endings[lane], block[lane]));
            }
            line[self.place..][..WIDTH].copy_from_slice(block);
            if self.clear {
                block.fill(f64::INFINITY);
            }
        }
        if self.clear {
            extra
                .chunks_exact_mut(self.ring_length)
                .for_each(|ring| ring[self.position..][..WIDTH].fill(f64::INFINITY));
        }
    }
}

/// Fills the start of one slot's ring with what its entries read before the window.
fn prime(pass: &Pass, entries: &[Entry], before: &[f64], ring: &mut [f64]) {
    let Pass { problem, program, course, .. } = pass;
    let (slope, mut mass, mut longest) = (pass.slope_before(), 1.0, 0);
    for entry in entries {
        let reads = program.terms(problem, entry);
        let first = reads.clone().map(|term| {
            term.probability * (before[term.next.index()] + slope * (term.shift - 1) as f64)
        });
        let value = first.sum::<f64>() + program.cost(problem, entry);
        let delay = entry.delay.min(pass.length as i64);
        if let Some(mask) = problem.mask {
            for span in mask
                .spans(entry.choice)
                .within(course.levels(0..delay))
                .map(|levels| course.indices(levels))
            {
                ring[span.start as usize..span.end as usize]
                    .iter_mut()
                    .for_each(|kept| *kept = least(value, *kept));
            }
        } else {
            longest = longest.max(delay as usize);
            ring[delay as usize - 1] = least(value, ring[delay as usize - 1]);
        }
        if entry.slot as usize >= program.state_count {
            mass = reads.map(|term| term.probability).sum();
        }
    }
    let mut best = f64::INFINITY;
    for (index, kept) in ring[..longest].iter_mut().enumerate().rev() {
        best = least(best, *kept);
        *kept = best - slope * mass * index as f64;
    }
}
