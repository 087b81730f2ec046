//! Colours that readers with any common colour blindness can tell apart.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Color(u32);

pub(crate) const INK: Color = Color(0x222222);
pub(crate) const MUTED: Color = Color(0x5a5a5a);
pub(crate) const OTHER: Color = Color(0xbbbbbb);
pub(crate) const GRID: Color = Color(0xe6e6e6);
pub(crate) const PAPER: Color = Color(0xffffff);

/// The palette of Okabe and Ito, with the colours that make good thin lines first.
pub(crate) const DISTINCT: [Color; 8] = [
    Color(0x0072b2),
    Color(0xd55e00),
    Color(0x009e73),
    Color(0x000000),
    Color(0xcc79a7),
    Color(0xe69f00),
    Color(0x56b4e9),
    Color(0xf0e442),
];

/// The same palette for areas, where black would be too heavy and yellow is fine.
pub(crate) const AREAS: [Color; 7] =
    [DISTINCT[0], DISTINCT[5], DISTINCT[2], DISTINCT[7], DISTINCT[1], DISTINCT[6], DISTINCT[4]];

/// Viridis at nine even steps. Its lightness rises steadily, so that it also reads in grey.
const RAMP: [u32; 9] =
    [0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725];

impl Color {
    /// The colour at `share`, from 0 to 1, of the ramp for ordered values.
    pub(crate) fn ramp(share: f64) -> Self {
        let place = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
        let below = (place as usize).min(RAMP.len() - 2);
        let (from, to) = (Self(RAMP[below]).channels(), Self(RAMP[below + 1]).channels());
        let mix = |channel: usize| {
            (from[channel] + (to[channel] - from[channel]) * (place - below as f64)).round() as u32
        };
        Self(mix(0) << 16 | mix(1) << 8 | mix(2))
    }

    /// The colour of text that can be read on this one.
    pub(crate) fn contrast(self) -> Self {
        let [red, green, blue] = self.channels();
        if 0.3 * red + 0.59 * green + 0.11 * blue < 125.0 { PAPER } else { INK }
    }

    fn channels(self) -> [f64; 3] {
        [16, 8, 0].map(|shift| f64::from(self.0 >> shift & 0xff))
    }
}

impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{:06x}", self.0)
    }
}
