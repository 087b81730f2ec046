//! The lines of the patterns that choices share.

use rayon::prelude::*;

use super::chords;
use super::line::{BLOCK, Line};
use super::operator::{Operator, Sum, task_size, tiles};
use super::search::Search;
use crate::product::{Product, Span, clamped, count, hull, overlap};

impl Operator {
    /// For each shared pattern, the levels that are read if each of `taken` is summed on its levels.
    pub(crate) fn shared_levels<'s>(
        &self,
        taken: impl Iterator<Item = (&'s Sum, Span)>,
    ) -> Vec<Span> {
        let mut needed = vec![0..0; self.shared.len()];
        // A chord depends on the levels around it.
        let margin = if self.copies > 1 { 4 } else { 0 };
        for (sum, levels) in taken.take_while(|_| !self.shared.is_empty()) {
            let tap = self.taps(sum)[0];
            if let Some(line) =
                (tap.line as usize).checked_sub(self.own_lines).filter(|_| !levels.is_empty())
            {
                let read = levels.start - tap.shift - margin..levels.end - tap.shift + margin;
                let own = &mut needed[line / self.copies];
                *own = hull([own.clone(), read]);
            }
        }
        needed
    }

    /// Computes the shared `lines` from those of the states, where they are `needed`. Each may be off by
    /// twice `cutoff`. If the lines `rise`, constant stretches are not summed.
    pub(crate) fn share(
        &self,
        product: &Product,
        lines: &mut [Line],
        needed: &[Span],
        rise: bool,
        cutoff: f64,
    ) {
        let (own, shared) = lines.split_at_mut(self.own_lines);
        let sums = self.on(product, own);
        let band = |(sum, needed): (&Sum, &Span)| match needed.is_empty() {
            true => 0..0,
            false => clamped(&sums.band(sum), needed),
        };
        let bands: Vec<Span> = self.shared.iter().zip(needed).map(band).collect();
        let task = |((lines, patterns), bands): ((&mut [Line], &[Sum]), &[Span])| {
            let (mut search, mut losses) = (Search::default(), Vec::new());
            let mut lines: Vec<_> =
                lines.chunks_mut(self.copies).filter_map(<[Line]>::split_last_mut).collect();
            lines.iter_mut().zip(bands).for_each(|((line, _), band)| line.begin(band.start));
            for tile in tiles(bands) {
                for (((line, _), sum), band) in lines.iter_mut().zip(patterns).zip(bands) {
                    let levels = overlap(band, &tile);
                    if !levels.is_empty() && rise {
                        let only = std::slice::from_ref(sum);
                        line.extend(
                            search.least(sums, only, &levels, product.side, cutoff),
                            cutoff,
                        );
                    } else if !levels.is_empty() {
                        losses.resize(count(&levels) + BLOCK, 0.0);
                        sums.follow(
                            [(sum, levels.clone())].into_iter(),
                            &levels,
                            false,
                            &mut losses,
                        );
                        line.extend(&losses[..count(&levels)], cutoff);
                    }
                }
            }
            let mut room = None;
            for ((line, covered), band) in lines.into_iter().zip(bands) {
                if band.is_empty() {
                    line.extend(&[0.0], 0.0);
                }
                line.finish(sums.slope, cutoff);
                if let [covered] = covered {
                    chords::cover(
                        line,
                        product.side,
                        sums.slope,
                        covered,
                        room.get_or_insert_default(),
                    );
                }
            }
        };
        let work =
            self.shared.iter().zip(&bands).map(|(sum, band)| self.taps(sum).len() * count(band));
        let size = task_size(self.shared.len(), work.sum::<usize>() as f64);
        let tasks = shared.par_chunks_mut(size * self.copies).zip(self.shared.par_chunks(size));
        tasks.zip(bands.par_chunks(size)).for_each(task);
    }
}
