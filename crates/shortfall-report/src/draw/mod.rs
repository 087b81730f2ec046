//! What all figures are drawn with. Coordinates here are pixels, with y growing downward.

pub(crate) mod canvas;
pub(crate) mod frame;
pub(crate) mod palette;
pub(crate) mod scale;
pub(crate) mod text;
