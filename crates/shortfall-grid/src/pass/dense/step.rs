//! One step of the dense kernel over all chunks, after which the threads wait for each other.
//!
//! A step pushes the blocks that are complete, or publishes the levels that are final, or does both.

use rayon::prelude::*;
use shortfall_core::numerics::least;

use super::chunk::Chunk;
use super::delays::WIDEST;
use super::push::Push;
use super::source::{Source, WIDTHS, with_width};
use super::tracks::Tracks;
use super::transfer::Transfer;
use crate::buffer::Buffer;
use crate::pass::context::Pass;
use crate::simd::dispatch;

/// The tasks that each thread has in a step, so that a slow thread can leave some to the others.
const TASKS: usize = 8;

/// For each level of a block, the least that G of any state has risen since the level before the block. A block of
/// width w has the places w..2w.
type Gains = [f64; 2 * WIDEST];
/// For each source that gets a block, the lines of the states of one task.
type Targets<'a> = [Option<(Transfer<'a>, &'a mut [f64])>; WIDTHS.len()];

pub(super) struct Stepper<'a> {
    pass: &'a Pass<'a>,
    pub(super) shape: Tracks,
    pub(super) chunks: Vec<Chunk<'a>>,
    /// Narrowest first.
    sources: Vec<Source>,
    /// How many of them hold values of their own: all, or the first.
    holders: usize,
    /// Takes the next block of the narrowest source while its latest is being pushed. A wider one is
    /// never read and written in the same step.
    spare: Option<Buffer>,
    /// See [`Transfer::ended`].
    ended: Vec<f64>,
    pub(super) parallel: bool,
}

impl<'a> Stepper<'a> {
    /// `settles` says whether there are free choices, which must be added to a level before it is final.
    pub(super) fn new(
        pass: &'a Pass,
        shape: Tracks,
        chunks: Vec<Chunk<'a>>,
        sources: Vec<Source>,
        settles: bool,
        parallel: bool,
    ) -> Self {
        let spare =
            (!settles && sources[0].history == 0).then(|| Buffer::new(sources[0].values.len()));
        let ended = vec![0.0; pass.endings.kinds.len() * sources[sources.len() - 1].width];
        let holders = sources.iter().filter(|source| !source.values.is_empty()).count();
        Self { pass, shape, chunks, sources, holders, spare, ended, parallel }
    }

    /// The number of levels that become final at a time.
    pub(super) fn narrowest(&self) -> usize {
        self.sources[0].width
    }

    /// The number of levels in the widest block.
    pub(super) fn widest(&self) -> usize {
        self.sources[self.sources.len() - 1].width
    }

    /// Hands on the final levels from `index` to all later ones that read them.
    pub(super) fn advance(&mut self, index: usize) {
        let (end, at_once) = (index + self.narrowest(), self.spare.is_some());
        if index == 0 || !at_once {
            self.step(None, Some(index));
        }
        self.step(Some(end), at_once.then_some(end));
    }

    /// Pushes the blocks that end before `pushed`, and then publishes the levels from `published` on.
    fn step(&mut self, pushed: Option<usize>, published: Option<usize>) {
        let (stride, span) = (self.narrowest(), self.widest());
        let ends_at = |end: usize| self.sources.partition_point(|own| end & (own.width - 1) == 0);
        let complete = |end: Option<usize>| end.map_or(0, ends_at);
        let (pushing, filling) =
            (complete(pushed), complete(published.map(|index| index + stride)).min(self.holders));
        for index in published.into_iter().flat_map(|index| index..index + stride) {
            let (level, lane) = (self.pass.traversal.level(index as i64), index & (span - 1));
            let kinds = self.pass.endings.kinds.iter();
            for (ending, ended) in kinds.zip(self.ended.chunks_exact_mut(span)) {
                ended[lane] = ending.at(level);
            }
        }
        let mut spare = self.spare.take_if(|_| filling > 0);
        let to_spare = spare.is_some();
        let mut filled: [Buffer; WIDTHS.len()] = Default::default();
        for (filled, source) in filled.iter_mut().zip(&mut self.sources[..filling]) {
            *filled = spare.take().unwrap_or_else(|| std::mem::take(&mut source.values));
        }

        let (pass, shape, sources, ended) = (self.pass, self.shape, &self.sources, &self.ended);
        let tasks = if self.parallel { TASKS * rayon::current_num_threads() } else { 1 };
        let (size, endings) = (self.chunks.len().div_ceil(tasks), &pass.endings);
        let end = published.map_or(0, |index| shape.position(index) + stride);
        let mut rest = filled.each_mut().map(|filled| &mut filled[..]);
        let tasks = self.chunks.chunks_mut(size).map(|chunks| {
            let states = chunks[chunks.len() - 1].slots.states.end - chunks[0].slots.states.start;
            let target = |class: usize| {
                let source = sources[..filling].get(class)?;
                let (to_spare, position) = (to_spare && class == 0, end - source.width);
                let transfer = Transfer { source, to_spare, shape, position, endings, ended, span };
                Some((transfer, rest[class].split_off_mut(..states * source.stride)?))
            };
            (chunks, std::array::from_fn(target))
        });
        let work = Work { shape, sources: &sources[..pushing], end: pushed, length: pass.length };
        let lesser = |a: Gains, b: Gains| std::array::from_fn(|lane| least(a[lane], b[lane]));
        let gains = if self.parallel {
            tasks.collect::<Vec<_>>().into_par_iter().map(|task| work.run(task)).reduce_with(lesser)
        } else {
            tasks.map(|task| work.run(task)).next()
        };

        self.sources[..pushing.min(self.holders)].iter_mut().for_each(Source::advance);
        for (class, (source, filled)) in self.sources[..filling].iter_mut().zip(filled).enumerate()
        {
            let earlier = std::mem::replace(&mut source.values, filled);
            if to_spare && class == 0 {
                self.spare = Some(earlier);
            }
            gains
                .iter()
                .for_each(|gains| source.note_gains(&gains[source.width..][..source.width]));
        }
    }
}

/// What each task of a step does.
struct Work<'a> {
    shape: Tracks,
    /// Those whose blocks end before `end`, and are pushed.
    sources: &'a [Source],
    end: Option<usize>,
    length: usize,
}

impl Work<'_> {
    /// One width goes after another, so that its source stays in the cache. The widest goes first: its
    /// entries have the greatest rewards, and the slots that they lower let others be skipped.
    fn run(&self, (chunks, mut targets): (&mut [Chunk], Targets)) -> Gains {
        let mut gains = [f64::INFINITY; _];
        for class in (1..self.sources.len()).rev() {
            chunks.iter_mut().for_each(|chunk| self.push(chunk, class));
        }
        for chunk in chunks {
            self.push(chunk, 0);
            for (transfer, rest) in targets.iter_mut().flatten() {
                let Source { width, stride, .. } = *transfer.source;
                let lines =
                    rest.split_off_mut(..chunk.slots.states.len() * stride).unwrap_or_default();
                transfer.run(chunk, lines, &mut gains[width..][..width]);
            }
        }
        gains
    }

    fn push(&self, Chunk { tracks, batches, due, ties, .. }: &mut Chunk, class: usize) {
        let Some(end) = self.end else { return };
        let (source, position) = (&self.sources[class], self.shape.position(end));
        if position == 0 && class + 1 == self.sources.len() {
            self.shape.slide(tracks);
        }
        let (batch, tracks, index) =
            (&mut batches[class], &mut tracks[position..], end - source.width);
        let holder = if source.values.is_empty() { &self.sources[0] } else { source };
        let (values, rise, left) =
            (&holder.values[holder.cursor..], &source.rise, self.length - index);
        with_width!(source.width, WIDTH => dispatch(Push::<WIDTH> { batch, source: values, rise, tracks, index, left, due, ties: ties.as_mut() }));
    }
}
