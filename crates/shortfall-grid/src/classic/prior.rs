//! What the range of the rewards alone says about the risk (§3.4, Propositions 2 and 3).
//!
//! A run of n steps earns between w⁻(n) and w⁺(n), where w(n) = r·Σ_{t<n} α^t + α^n·h takes the
//! least or the greatest rewards. Each is monotone in n, and n is geometric, so every probability
//! and mean below has a closed form that covers all signs.

use shortfall_core::{Bounds, Error, Horizon, Lattice, Model};

/// The error of a few floating-point operations on both sides. Numbers this close count as equal.
pub(super) const ROUNDING_ERROR: f64 = 2.0 * shortfall_core::numerics::ROUNDING;

/// The bounds Ψ⁻(x) ≤ P(R < x) ≤ Ψ⁺(x), which hold for every policy and every start with a step to take.
#[derive(Clone, Copy, Debug)]
pub struct Prior {
    pub(super) worst: Envelope,
    pub(super) best: Envelope,
    /// r⁻ and r⁺.
    pub(super) rewards: (f64, f64),
}

impl Prior {
    /// The bounds for `model`. Fails unless `horizon` is geometric.
    pub fn new(model: &Model, horizon: &Horizon) -> Result<Self, Error> {
        check_horizon(horizon)?;
        let clean = |(least, most)| {
            (Lattice::snap(model.lattice(), least), Lattice::snap(model.lattice(), most))
        };
        let (rewards, mut terminal) = (clean(model.reward_range()), clean(model.terminal_range()));
        if horizon.lapsing() > 0.0 {
            terminal = (terminal.0.min(0.0), terminal.1.max(0.0));
        }
        let envelope = |reward, terminal| Envelope {
            reward,
            terminal,
            discount: horizon.discount(),
            continuation: horizon.continuation(),
        };
        let (mut worst, mut best) =
            (envelope(rewards.0, terminal.0), envelope(rewards.1, terminal.1));
        // Where a run can end early, any run may be as short as one step.
        if ended(model, horizon)?.contains(&true) {
            if worst.rises() {
                worst.continuation = 0.0;
            }
            if !best.rises() {
                best.continuation = 0.0;
            }
        }
        Ok(Self { worst, best, rewards })
    }

    /// Ψ⁻ and Ψ⁺ at `target` (Proposition 2).
    pub fn risk(&self, target: f64) -> Bounds {
        Bounds::new(self.best.risk(target), self.worst.risk(target))
    }

    /// The area under Ψ⁺ to the left of `target` (Proposition 3 ii, for any target).
    pub fn area_below(&self, target: f64) -> f64 {
        self.worst.shortfall_and_excess(target).0
    }

    /// The area over Ψ⁻ to the right of `target` (Proposition 3 i, for any target).
    pub fn area_above(&self, target: f64) -> f64 {
        self.best.shortfall_and_excess(target).1
    }

    /// Bounds on the expected total of every policy.
    pub(super) fn mean(&self) -> Bounds {
        Bounds::new(self.worst.mean_after(0.0), self.best.mean_after(0.0))
    }

    /// An interval that the total leaves on either side with probability at most `tail`.
    pub(super) fn range(&self, tail: f64) -> (f64, f64) {
        let ends = |envelope: Envelope| {
            [envelope.total(1.0), envelope.total(1.0 + envelope.steps_until(tail).ceil())]
        };
        let (worst, best) = (ends(self.worst), ends(self.best));
        (worst[0].min(worst[1]), best[0].max(best[1]))
    }
}

/// The total of a run in which every step pays the same.
#[derive(Clone, Copy, Debug)]
pub(super) struct Envelope {
    reward: f64,
    terminal: f64,
    discount: f64,
    continuation: f64,
}

impl Envelope {
    /// w(n).
    pub(super) fn total(self, steps: f64) -> f64 {
        self.reward * self.annuity(steps) + self.discount.powf(steps) * self.terminal
    }

    /// Σ_{t<n} α^t, for any real n.
    pub(super) fn annuity(self, steps: f64) -> f64 {
        if self.discount == 1.0 {
            return steps;
        }
        -(steps * self.discount.ln()).exp_m1() / (1.0 - self.discount)
    }

    /// The t with β^t = `probability`.
    pub(super) fn steps_until(self, probability: f64) -> f64 {
        probability.ln() / self.continuation.ln()
    }

    /// w(1) − w(0).
    fn slope(self) -> f64 {
        self.reward - (1.0 - self.discount) * self.terminal
    }

    fn rises(self) -> bool {
        self.slope() > 0.0
    }

    /// How many run lengths, from 1 on, lie on the first side of `target`: below it if w rises.
    fn steps_before_crossing(self, target: f64) -> f64 {
        let misses = |steps: f64| {
            let total = self.total(steps);
            target - total > ROUNDING_ERROR * total.abs().max(self.terminal.abs())
        };
        let (mut before, mut after) = (0u64, 1 << 62);
        while after - before > 1 {
            let middle = before.midpoint(after);
            if misses(middle as f64) == self.rises() {
                before = middle;
            } else {
                after = middle;
            }
        }
        before as f64
    }

    fn risk(self, target: f64) -> f64 {
        let crossed = self.continuation.powf(self.steps_before_crossing(target));
        if self.rises() { 1.0 - crossed } else { crossed }
    }

    /// The mean total of the runs that last more than `steps` steps.
    fn mean_after(self, steps: f64) -> f64 {
        let to_come = self.slope() / (1.0 - self.discount * self.continuation);
        self.total(steps) + self.discount.powf(steps) * to_come
    }

    /// E[(x − w)⁺] and E[(w − x)⁺], whose difference is x − E[w].
    fn shortfall_and_excess(self, target: f64) -> (f64, f64) {
        let steps = self.steps_before_crossing(target);
        let beyond = self.continuation.powf(steps) * (self.mean_after(steps) - target).abs();
        let difference = target - self.mean_after(0.0);
        if self.rises() {
            ((beyond + difference).max(0.0), beyond)
        } else {
            (beyond, (beyond - difference).max(0.0))
        }
    }
}

fn check_horizon(horizon: &Horizon) -> Result<(), Error> {
    let kind = match horizon.steps() {
        None if horizon.continuation() < 1.0 => return Ok(()),
        Some(_) => "a fixed number of steps",
        None if horizon.goal().is_empty() => "an endless run",
        None => "a goal as the only horizon",
    };
    Err(Error::Question(format!(
        "a chosen grid or method needs a geometric horizon, and this question has {kind}; \
         use the grid auto and the method auto, which serve every horizon"
    )))
}

/// For each state, whether the run is over there.
pub(super) fn ended(model: &Model, horizon: &Horizon) -> Result<Vec<bool>, Error> {
    let goal = horizon.goal_mask(model)?;
    Ok(model
        .states()
        .map(|state| goal[state.index()] || model.choice_range(state).is_empty())
        .collect())
}
