//! Sweeps an analyser over only the parts of its span that hold lines.
//!
//! A stretch is a whole number of the scan's bins, and each bin an odd number of the stretch's points. The
//! highest of those is then just what the peak detector would have given that bin in the whole sweep.

use super::plan::Span;
use std::ops::RangeInclusive;

#[derive(Clone, Debug, PartialEq)]
pub struct Stretch {
    /// The bins at its two ends. They are swept only by half.
    first: usize,
    last: usize,
    pub span: Span,
}

/// How long a sweep takes: so much whatever its width, and so much more for each bin.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub fixed_s: f64,
    pub per_bin_s: f64,
}

/// In bins, the widths that a sweep of so many points can have.
fn widths(points: usize, bins: usize) -> Vec<usize> {
    let gaps = points - 1;
    (2..bins).filter(|&width| gaps.is_multiple_of(width) && (gaps / width) % 2 == 1).collect()
}

impl Stretch {
    /// The one that begins just under a bin, or as near that as the scan's own span allows.
    fn from_bin(bin: usize, width: usize, points: usize, freqs_hz: &[f64]) -> Self {
        let first = bin.saturating_sub(1).min(freqs_hz.len() - 1 - width);
        let last = first + width;
        Self { first, last, span: Span { start_hz: freqs_hz[first], stop_hz: freqs_hz[last], points } }
    }

    /// The bins that it measures as the whole sweep would, which has half a bin at each end too.
    pub fn bins(&self, all: usize) -> RangeInclusive<usize> {
        self.first + usize::from(self.first > 0)..=self.last - usize::from(self.last + 1 < all)
    }

    /// Its points that lie in a bin.
    pub fn points_of(&self, bin: usize) -> RangeInclusive<usize> {
        let per_bin = (self.span.points - 1) / (self.last - self.first);
        let middle = (bin - self.first) * per_bin;
        middle.saturating_sub(per_bin / 2)..=(middle + per_bin / 2).min(self.span.points - 1)
    }
}

/// The quickest stretches of so many points that cover some lines, and their time. They are equally wide,
/// so that the sweep time which the analyser states for one holds for all.
pub fn cover(
    lines: &[RangeInclusive<usize>],
    freqs_hz: &[f64],
    points: usize,
    cost: Cost,
) -> Option<(Vec<Stretch>, f64)> {
    let with_width = |width: usize| {
        let mut stretches: Vec<Stretch> = Vec::new();
        for bin in lines.iter().cloned().flatten() {
            if stretches.last().is_none_or(|last| !last.bins(freqs_hz.len()).contains(&bin)) {
                stretches.push(Stretch::from_bin(bin, width, points, freqs_hz));
            }
        }
        let total_s = stretches.len() as f64 * (cost.fixed_s + cost.per_bin_s * width as f64);
        (stretches, total_s)
    };
    widths(points, freqs_hz.len()).into_iter().map(with_width).min_by(|a, b| a.1.total_cmp(&b.1))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SWEEP: Span = Span { start_hz: 30e6, stop_hz: 1030e6, points: 1001 };

    #[test]
    fn near_lines_share_a_stretch_and_far_ones_do_not() {
        let lines = [0..=0, 10..=11, 17..=17, 500..=500, 1000..=1000];
        let (stretches, total_s) =
            cover(&lines, &SWEEP.freqs_hz(), 101, Cost { fixed_s: 50.0, per_bin_s: 1.0 }).unwrap();
        let bins: Vec<_> = stretches.iter().map(|stretch| stretch.bins(SWEEP.points)).collect();
        assert_eq!(bins, [0..=19, 500..=518, 981..=1000]);
        assert_eq!(total_s, 210.0);
    }

    #[test]
    fn a_bin_s_points_fill_it_exactly() {
        let freqs_hz = SWEEP.freqs_hz();
        for points in [101, 601, 751, 1183] {
            for width in widths(points, SWEEP.points) {
                let stretch = Stretch::from_bin(100, width, points, &freqs_hz);
                let own_hz = stretch.span.freqs_hz();
                let half_hz = (own_hz[1] - own_hz[0]) / 2.0;
                let inside = stretch.points_of(100);
                assert!((own_hz[*inside.start()] - half_hz - (freqs_hz[100] - 0.5e6)).abs() < 1.0);
                assert!((own_hz[*inside.end()] + half_hz - (freqs_hz[100] + 0.5e6)).abs() < 1.0);
            }
        }
    }
}
