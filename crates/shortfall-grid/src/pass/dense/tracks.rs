//! Where the dense kernel keeps the coming levels of each slot.
//!
//! A slot has a track that holds the least value pushed so far for each coming level. The current level
//! moves along it, and after a lap the rest of the track slides to the front. So memory depends on the
//! greatest delay and not on the target, and every block is in one piece.

/// The shape of all tracks.
#[derive(Clone, Copy)]
pub(super) struct Tracks {
    /// The levels between two slides: a whole number of the widest blocks.
    lap: usize,
    pub(super) stride: usize,
}

impl Tracks {
    /// For `length` levels, delays up to `longest`, and blocks up to `widest`.
    pub(super) fn new(length: usize, longest: usize, widest: usize) -> Self {
        let whole = |levels: usize| levels.next_multiple_of(widest);
        let lap = whole((longest / 2).max(16));
        if length <= lap + longest {
            Self { lap: whole(length), stride: whole(length) + widest }
        } else {
            Self { lap, stride: lap + whole(longest) }
        }
    }

    /// Where the level `index` is, while it is the current one.
    #[inline]
    pub(super) fn position(self, index: usize) -> usize {
        index % self.lap
    }

    /// Makes room in `tracks` for the next lap.
    pub(super) fn slide(self, tracks: &mut [f64]) {
        tracks.copy_within(self.lap.., 0);
        for track in tracks.chunks_exact_mut(self.stride) {
            track[self.stride - self.lap..].fill(f64::INFINITY);
        }
    }
}
