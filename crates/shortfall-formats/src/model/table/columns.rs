//! The columns of a model table, each with the headings that it goes by.

use crate::table::{Column, Content};

const REWARD_NAMES: &[&str] = &["reward", "rewards", "cost", "costs"];
pub(super) const COLUMNS: [Column; 8] = [
    Column::required(
        Content::Name,
        &["state", "from", "idstatefrom", "from_state", "current_state"],
    ),
    Column::required(Content::Name, &["action", "idaction"]),
    Column::required(
        Content::Name,
        &["next_state", "to", "idstateto", "to_state", "next", "state'"],
    ),
    Column::required(Content::Probability, &["probability", "prob"]),
    Column::required(Content::Number, REWARD_NAMES),
    Column::optional(Content::Name, &["state_labels"]),
    Column::optional(Content::Name, &["cost", "costs"]),
    Column::optional(Content::Number, &["idoutcome"]),
];
pub(super) const STATE: usize = 0;
pub(super) const ACTION: usize = 1;
pub(super) const NEXT: usize = 2;
pub(super) const PROBABILITY: usize = 3;
pub(super) const REWARD: usize = 4;
pub(super) const LABELS: usize = 5;
pub(super) const COST: usize = 6;
pub(super) const OUTCOME: usize = 7;
