//! Fewer points for the same picture.
//!
//! A line is cut into columns half a pixel wide, and a column with many corners keeps at most four.
//! A bound is replaced there by its outermost value, so that it still holds. Any other line keeps its
//! first, highest, lowest and last corner.

use super::series::Side;
use crate::draw::canvas::Point;

const COLUMN: f64 = 0.5;

/// `corners`, in pixels from left to right, thinned. Of those outside `left..right`, only the nearest
/// on each side stay.
pub(super) fn thin(corners: &[Point], left: f64, right: f64, side: Option<Side>) -> Vec<Point> {
    let first = corners.partition_point(|corner| corner.0 < left).saturating_sub(1);
    let end = (corners.partition_point(|corner| corner.0 <= right) + 1).min(corners.len());
    let mut kept = Vec::new();
    for column in
        corners[first..end].chunk_by(|a, b| (a.0 / COLUMN).floor() == (b.0 / COLUMN).floor())
    {
        if column.len() <= 4 {
            kept.extend(column);
            continue;
        }
        let (enter, leave) = (column[0], column[column.len() - 1]);
        let top = column.iter().fold(enter, |top, &at| if at.1 < top.1 { at } else { top });
        let foot = column.iter().fold(enter, |foot, &at| if at.1 > foot.1 { at } else { foot });
        let inner = match side {
            Some(Side::Upper) => [(enter.0, top.1), (leave.0, top.1)],
            Some(Side::Lower) => [(enter.0, foot.1), (leave.0, foot.1)],
            None if top.0 <= foot.0 => [top, foot],
            None => [foot, top],
        };
        kept.extend([enter, inner[0], inner[1], leave]);
    }
    kept.dedup();
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jagged() -> Vec<Point> {
        (0..100_000u32).map(|i| (f64::from(i) / 1000.0, f64::from(i * 7919 % 1009))).collect()
    }

    /// The least and the greatest height of `line` at `x`.
    fn heights(line: &[Point], x: f64) -> (f64, f64) {
        let from = line.partition_point(|corner| corner.0 < x);
        let there = line[from..].iter().take_while(|corner| corner.0 == x).map(|corner| corner.1);
        there
            .fold(None, |ends, y| Some(ends.map_or((y, y), |(a, b)| (y.min(a), y.max(b)))))
            .unwrap_or_else(|| {
                let ((x0, y0), (x1, y1)) = (line[from - 1], line[from]);
                let y = y0 + (y1 - y0) * (x - x0) / (x1 - x0);
                (y, y)
            })
    }

    #[test]
    fn thinned_bounds_still_hold() {
        let corners = jagged();
        let upper = thin(&corners, 0.0, 100.0, Some(Side::Upper));
        let lower = thin(&corners, 0.0, 100.0, Some(Side::Lower));
        assert!(upper.len() <= 800 && lower.len() <= 800);
        for (x, y) in corners {
            assert!(heights(&upper, x).0 <= y && y <= heights(&lower, x).1, "at {x}");
        }
    }

    #[test]
    fn a_lone_spike_survives() {
        let mut corners = jagged();
        corners[54_321].1 = -5.0;
        assert!(thin(&corners, 0.0, 100.0, None).contains(&corners[54_321]));
    }
}
