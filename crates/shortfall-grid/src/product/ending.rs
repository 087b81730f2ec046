//! The loss of the runs that end on arriving in a state, and the weight of those that go on.

use foldhash::HashMap;
use shortfall_core::StateId;
use shortfall_core::numerics::{complement, greatest};

use super::process::Status;
use super::rounded::Product;
use super::scale::Side;
use super::spans::Span;

/// G(y) = [`Ending::at`]\(y) + go · W(y/α), for the states of one kind.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ending {
    /// The probability that the run goes on, times the discount if the loss is in units of reward.
    pub(crate) go: f64,
    /// 1 − go, with all its digits.
    pub(crate) stop: f64,
    /// A floor under a positive loss of going on, so that it does not underflow to 0.
    least: f64,
    constant: f64,
    /// Stopping and lapsing: the highest level that meets the target, and the probability.
    ends: [(i64, f64); 2],
    /// The loss one level short of the target, and what each further level adds.
    short: f64,
    slope: f64,
}

impl Ending {
    #[inline]
    pub(crate) fn at(&self, level: i64) -> f64 {
        let loss = |(met, weight): (i64, f64)| {
            let short = self.short + self.slope * (level - met - 1) as f64;
            if level > met { weight * short } else { 0.0 }
        };
        self.constant + loss(self.ends[0]) + loss(self.ends[1])
    }

    /// The part of G that is due to going on with `loss`, which a state where the run is over does not have.
    #[inline(always)]
    pub(crate) fn onward(&self, loss: f64) -> f64 {
        let least = if loss > 0.0 { self.least } else { f64::NEG_INFINITY };
        if self.go > 0.0 { greatest(self.go * loss, least) } else { 0.0 }
    }

    /// G at `level`, where W is `loss`.
    #[inline(always)]
    pub(crate) fn arrival(&self, level: i64, loss: f64) -> f64 {
        self.at(level) + self.onward(loss)
    }

    /// The one value on all of `levels`, if there is one.
    #[inline]
    pub(crate) fn flat(&self, levels: Span) -> Option<f64> {
        let first = self.at(levels.start);
        (first == self.at(levels.end - 1)).then_some(first)
    }

    /// Whether the loss changes at the thresholds. Its values cannot tell: a large one hides a small change.
    pub(crate) fn has_loss_for_missing(&self) -> bool {
        self.short != 0.0 || self.slope != 0.0
    }

    /// The highest levels that meet the target, for each way in which a run can end here.
    pub(crate) fn thresholds(&self) -> impl Iterator<Item = i64> + use<> {
        self.ends.into_iter().filter(|&(_, weight)| weight > 0.0).map(|(met, _)| met)
    }
}

/// The ending of every state. Most models have only a few kinds.
pub(crate) struct Endings {
    pub(crate) kinds: Vec<Ending>,
    pub(crate) kind_of: Vec<u32>,
}

impl Endings {
    pub(crate) fn new(product: &Product) -> Self {
        Self::build(product, false)
    }

    /// The endings after the last step of a fixed horizon.
    pub(crate) fn last(product: &Product) -> Self {
        Self::build(product, true)
    }

    fn build(product: &Product, last: bool) -> Self {
        let Product { process, shifts, .. } = product;
        let (mut kinds, mut known, mut previous) = (Vec::new(), HashMap::default(), None);
        let kind_of = process.model.states().map(|state| {
            let status = if last { Status::Ended } else { process.status(state) };
            let (reward, potential) =
                (process.model.terminal_reward(state), shifts.potential(state));
            let key = (status as u8, reward.to_bits(), potential);
            let add = || {
                kinds.push(ending(product, status, reward, potential));
                kinds.len() as u32 - 1
            };
            let kind = match previous {
                Some((seen, kind)) if seen == key => kind,
                _ => *known.entry(key).or_insert_with(add),
            };
            previous = Some((key, kind));
            kind
        });
        Self { kind_of: kind_of.collect(), kinds }
    }

    #[inline]
    pub(crate) fn of(&self, state: StateId) -> &Ending {
        &self.kinds[self.kind_of[state.index()] as usize]
    }
}

fn ending(product: &Product, status: Status, terminal_reward: f64, potential: i64) -> Ending {
    let (horizon, objective, slope) = (product.process.horizon, product.objective, product.slope());
    let (go, stop) = match status {
        Status::Live => (horizon.continuation(), horizon.stopping()),
        Status::Ended => (0.0, horizon.continuation() + horizon.stopping()),
        Status::Lost => return Ending { stop: 1.0, constant: objective.lost, ..Ending::default() },
    };
    let reward = horizon.discount() * terminal_reward;
    // A later loss in units of reward is discounted. Under a penalty, backward induction reweighs each step instead.
    let carry =
        if objective.miss == 0.0 && !objective.is_probability() { horizon.discount() } else { 1.0 };
    let may_underflow = objective.is_probability() && product.side == Side::Upper;
    let cell_bottom = product.side == Side::Lower && !product.scale().exact && !product.has_chords;
    // A straight line cannot jump, so an upper bound of chords starts to rise one level before the loss does.
    let early =
        i64::from(product.has_chords && product.side == Side::Upper && objective.miss > 0.0);
    Ending {
        go: go * carry,
        stop: stop + horizon.lapsing() + go * complement(carry),
        least: if may_underflow { product.process.least_risk() } else { 0.0 },
        constant: stop * product.cost_of(reward),
        ends: [
            (product.scale().reward(reward, product.side) - potential - early, stop),
            (-potential - early, horizon.lapsing()),
        ],
        short: objective.miss + if cell_bottom { 0.0 } else { slope },
        slope,
    }
}
