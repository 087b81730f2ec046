//! The words that differ between rewards and costs.

#[derive(Clone, Copy)]
pub(crate) struct Words {
    pub(crate) target: &'static str,
    pub(crate) total: &'static str,
    pub(crate) miss: &'static str,
    /// What a step brings.
    pub(crate) reward: &'static str,
}

impl Words {
    pub(crate) fn of(costs: bool) -> Self {
        if costs {
            Self { target: "budget", total: "cost", miss: "a cost above", reward: "cost" }
        } else {
            Self { target: "target", total: "total", miss: "a total below", reward: "reward" }
        }
    }
}
