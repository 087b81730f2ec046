//! Sets of levels, as sorted intervals.

use std::ops::Range;

/// Consecutive levels.
pub(crate) type Span = Range<i64>;

/// The least span that holds all of `spans`.
pub(crate) fn hull(spans: impl IntoIterator<Item = Span>) -> Span {
    let spans = spans.into_iter().filter(|span| !span.is_empty());
    spans.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
}

/// The least span that holds every level which two of `spans` have.
pub(crate) fn contested(mut spans: Vec<Span>) -> Span {
    spans.sort_unstable_by_key(|span| span.start);
    let mut end = i64::MIN;
    hull(spans.into_iter().map(|span| {
        let before = end;
        end = end.max(span.end);
        span.start..span.end.min(before)
    }))
}

/// Consecutive pieces of `levels`, each `size` long but the last.
pub(crate) fn pieces(levels: Span, size: i64) -> impl DoubleEndedIterator<Item = Span> {
    let count = (levels.end - levels.start + size - 1) / size;
    (0..count).map(move |piece| {
        levels.start + piece * size..levels.end.min(levels.start + (piece + 1) * size)
    })
}

/// The places of `levels` in a line that begins at level `first`.
#[inline(always)]
pub(crate) fn places(levels: &Span, first: i64) -> Range<usize> {
    (levels.start - first) as usize..(levels.end - first) as usize
}

/// The number of `levels`.
#[inline(always)]
pub(crate) fn count(levels: &Span) -> usize {
    (levels.end - levels.start) as usize
}

pub(crate) fn overlap(a: &Span, b: &Span) -> Span {
    a.start.max(b.start)..a.end.min(b.end)
}

/// The part of `span` inside `window`, or else the level of that window which is nearest to it.
pub(crate) fn clamped(span: &Span, window: &Span) -> Span {
    let clamp = |level: i64| level.clamp(window.start, window.end - 1);
    clamp(span.start)..clamp(span.start.max(span.end - 1)) + 1
}

/// A set of levels: spans in rising order, none empty and no two touching.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Spans(Vec<Span>);

impl Spans {
    /// The union of `spans`, given in any order.
    pub(crate) fn of(spans: impl IntoIterator<Item = Span>) -> Self {
        let mut sorted: Vec<Span> = spans.into_iter().collect();
        sorted.sort_unstable_by_key(|span| span.start);
        let mut set = Self::default();
        sorted.into_iter().for_each(|span| set.push(span));
        set
    }

    /// Adds `span`, which starts no earlier than any other.
    pub(crate) fn push(&mut self, span: Span) {
        match self.0.last_mut() {
            _ if span.is_empty() => {}
            Some(last) if last.end >= span.start => last.end = last.end.max(span.end),
            _ => self.0.push(span),
        }
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = Span> {
        self.0.iter().cloned()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The span that holds `level`.
    pub(crate) fn around(&self, level: i64) -> Option<Span> {
        let later = self.0.get(self.0.partition_point(|span| span.end <= level));
        later.filter(|span| span.start <= level).cloned()
    }

    /// The parts of the set inside `window`.
    #[inline]
    pub(crate) fn within(&self, window: Span) -> impl Iterator<Item = Span> {
        let later = &self.0[self.0.partition_point(|span| span.end <= window.start)..];
        let inside = later.iter().take_while(move |span| span.start < window.end);
        inside.map(move |span| overlap(span, &window))
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        Self::of(self.iter().chain(other.iter()))
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        let mut rest = Self::default();
        for span in self.iter() {
            let mut from = span.start;
            for hole in other.within(span.clone()) {
                rest.push(from..hole.start);
                from = hole.end;
            }
            rest.push(from..span.end);
        }
        rest
    }
}

#[cfg(test)]
mod tests {
    use super::Spans;

    #[test]
    fn set_operations_agree_with_bit_sets() {
        let set = |bits: u32| {
            Spans::of((0..6).filter(|bit| bits >> bit & 1 == 1).map(|bit| bit..bit + 1))
        };
        for (a, b) in (0..64).flat_map(|a| (0..64).map(move |b| (a, b))) {
            assert_eq!(set(a).union(&set(b)), set(a | b));

            assert_eq!(set(a).without(&set(b)), set(a & !b));
            assert_eq!(set(a).around(3).is_some(), a & 8 != 0);
        }
    }
}
