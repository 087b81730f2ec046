//! What the graph of a decision process decides, whatever its probabilities are. These answers are exact.

mod components;
mod distances;
mod end_components;
mod game;
mod reachability;
mod view;

pub(crate) use components::strong_components_from;
pub use components::{Components, strong_components};
pub use distances::least_distances;
pub use end_components::EndComponents;
pub use game::Game;
pub use reachability::{Predecessors, is_unavoidable, reachable};
pub use view::Graph;
