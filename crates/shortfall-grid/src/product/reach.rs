//! The levels that each state can have at each step, whatever the policy.

use shortfall_core::StateId;

use super::process::Process;
use super::schedule::Schedule;
use super::spans::{Span, clamped, hull};

/// The most pairs of a state and a step that get levels of their own.
const MOST_PAIRS: usize = 20_000_000;

pub(crate) struct Reach {
    states: usize,
    /// By step, then by state; empty where no run comes.
    spans: Vec<Span>,
}

impl Reach {
    /// The reach of runs that begin at the levels `first` of each state. None if it is too large to keep.
    pub(crate) fn new(
        process: &Process,
        schedule: &Schedule,
        first: impl Fn(StateId) -> Span,
    ) -> Option<Self> {
        let states = process.model.state_count();
        let size = states.checked_mul(schedule.steps()).filter(|&pairs| pairs <= MOST_PAIRS)?;
        let (edges, mut spans) = (edges(process), Vec::with_capacity(size));
        let first = process.model.states().map(first);
        spans.extend(
            first.map(
                |span| if span.is_empty() { span } else { clamped(&span, &schedule.windows[0]) },
            ),
        );
        for step in 1..schedule.steps() {
            process.control.check().ok()?;
            spans.resize((step + 1) * states, 0..0);
            let (before, now) = spans[(step - 1) * states..].split_at_mut(states);
            let scale = schedule.scale(step - 1);
            for edge in edges.iter().filter(|edge| !before[edge.from].is_empty()) {
                let moved = schedule.moved(scale, &before[edge.from], edge.rewards);
                now[edge.to] = hull([now[edge.to].clone(), moved]);
            }
            for span in now.iter_mut().filter(|span| !Span::is_empty(span)) {
                *span = clamped(&schedule.onward(step - 1, span), &schedule.windows[step]);
            }
        }
        Some(Self { states, spans })
    }

    pub(crate) fn levels(&self, step: usize, state: StateId) -> Span {
        self.spans[step * self.states + state.index()].clone()
    }
}

/// All outcomes from one state to another.
struct Edge {
    from: usize,
    to: usize,
    rewards: (f64, f64),
}

fn edges(process: &Process) -> Vec<Edge> {
    let (mut edges, mut latest) =
        (Vec::<Edge>::new(), vec![usize::MAX; process.model.state_count()]);
    for state in process.live_states() {
        for outcome in process.choices(state).flat_map(|choice| process.model.outcomes(choice)) {
            let (from, to, reward) = (state.index(), outcome.next.index(), outcome.reward);
            match edges.get_mut(latest[to]).filter(|edge| edge.from == from) {
                Some(Edge { rewards, .. }) => {
                    *rewards = (rewards.0.min(reward), rewards.1.max(reward))
                }
                None => {
                    latest[to] = edges.len();
                    edges.push(Edge { from, to, rewards: (reward, reward) });
                }
            }
        }
    }
    edges
}
