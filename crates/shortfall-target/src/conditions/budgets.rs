//! The product of a model with what has been spent of each further budget.
//!
//! A run that can no longer keep them all goes on in one more copy of the model, where nothing is counted.
//! It still has a total, but the goal of that copy is no goal for a question of risk.

use std::sync::Arc;

use shortfall_core::explore::{Moves, Naming, Search, Settings};
use shortfall_core::graph::{least_distances, strong_components};
use shortfall_core::numerics::{INPUT_NOISE, range_of};
use shortfall_core::{ActionId, Error, Lattice, Model, StateId};

use super::ending::Ending;

/// The most further budgets.
const MOST_BUDGETS: usize = 8;
/// In place of an amount spent: the budgets cannot be kept.
const OVERRUN: i64 = i64::MIN;
/// More units than any budget has, with room for a sum of a few.
const FAR: i64 = 1 << 60;

/// One further budget, in whole units.
pub(super) struct Account {
    budget: f64,
    lattice: Option<Lattice>,
    unit: f64,
    /// The most units that may be spent.
    most: i64,
    /// By state, no more than the units that any run from there spends before the goal.
    needed: Vec<i64>,
}

impl Account {
    /// The account of `budget` for the rewards of `ledger`, which are called `name`.
    pub(super) fn new(
        name: &str,
        ledger: &Model,
        budget: f64,
        goal: &[bool],
    ) -> Result<Self, Error> {
        let own = ledger.with_terminal_rewards([])?.lattice();
        let lattice = own.and_then(|own| own.with([budget])).or(own);
        // Off a lattice, the unit is so fine that rounding to it is floating-point noise.
        let size = if budget == 0.0 { least_size(ledger) } else { budget.abs() };
        let unit = lattice.map_or(size / (1u64 << 50) as f64, Lattice::unit);
        let units = budget / unit;
        let noise = if lattice.is_some() { 0.25 } else { f64::INFINITY };
        let most = ((units + noise.min(INPUT_NOISE * units.abs())).floor() as i64)
            .clamp(-FAR / 2, FAR / 2);
        let mut account = Self { budget, lattice, unit, most, needed: Vec::new() };
        account.needed = account.distances(ledger, goal).ok_or_else(|| {
            Error::Question(format!(
                "a loop of the model can give back {name:?} without end, so what is left of it has no bound; \
                 fix the number of steps, or make {name:?} the main reward"
            ))
        })?;
        Ok(account)
    }

    #[inline]
    fn units(&self, amount: f64) -> i64 {
        ((amount / self.unit + 0.5f64.copysign(amount)) as i64).clamp(-FAR, FAR)
    }

    /// What is left after `spent` units.
    pub(super) fn left(&self, spent: i64) -> f64 {
        match self.lattice {
            _ if spent == OVERRUN => f64::NEG_INFINITY,
            Some(lattice) if lattice.point(self.most as f64) == self.budget => {
                lattice.point((self.most - spent) as f64)
            }
            _ => self.budget - spent as f64 * self.unit,
        }
    }

    /// What must be left in `state` for the budget to be kept.
    pub(super) fn needed(&self, state: StateId) -> f64 {
        self.needed[state.index()] as f64 * self.unit * (1.0 - INPUT_NOISE)
    }

    /// Goes on counting until the budget is overrun, and not only while it can be kept.
    pub(super) fn count_to_the_end(&mut self) {
        self.needed.iter_mut().for_each(|needed| *needed = 0.min(*needed));
    }

    /// The fewest units from each state to `goal`, by Dijkstra's algorithm, or Bellman and Ford's where some
    /// amounts are negative. None if a loop sums to less than 0.
    fn distances(&self, ledger: &Model, goal: &[bool]) -> Option<Vec<i64>> {
        let mut edges = Vec::new();
        for state in ledger.states() {
            let outcomes = ledger.choices(state).flat_map(|choice| ledger.outcomes(choice));
            edges.extend(outcomes.map(|to| (to.next, state, self.units(to.reward))));
        }
        edges.sort_unstable();
        let goals = ledger.states().filter(|state| goal[state.index()]);
        if ledger.reward_range().0 < 0.0 {
            return distances_with_refunds(&edges, goals, vec![FAR; goal.len()]);
        }
        let into = |state| {
            leading_to(&edges, StateId::new(state)).map(|&(_, from, units)| (from.index(), units))
        };
        Some(least_distances(goal.len(), goals.map(StateId::index), FAR, into))
    }
}

/// A step: the state that it leads to, the state that it comes from, and its units.
type Edge = (StateId, StateId, i64);

/// Those of the sorted `edges` that lead to `state`.
fn leading_to(edges: &[Edge], state: StateId) -> impl Iterator<Item = &Edge> {
    edges[edges.partition_point(|edge| edge.0 < state)..]
        .iter()
        .take_while(move |edge| edge.0 == state)
}

fn distances_with_refunds(
    edges: &[Edge],
    goals: impl Iterator<Item = StateId>,
    mut distances: Vec<i64>,
) -> Option<Vec<i64>> {
    let mut changed: Vec<StateId> = goals.collect();
    changed.iter().for_each(|goal| distances[goal.index()] = 0);
    let (is_goal, count) =
        (distances.iter().map(|&own| own == 0).collect::<Vec<_>>(), distances.len());
    let (mut towards, mut work) = (vec![None::<StateId>; count], 0);
    while !changed.is_empty() {
        for state in std::mem::take(&mut changed) {
            for &(_, from, units) in leading_to(edges, state) {
                let distance = (distances[state.index()] + units).max(-FAR);
                if distance < distances[from.index()] && !is_goal[from.index()] {
                    (distances[from.index()], towards[from.index()]) = (distance, Some(state));
                    changed.push(from);
                }
            }
        }
        changed.sort_unstable();
        changed.dedup();
        work += changed.len();
        // The shortest paths so far form a tree, unless a loop sums to less than 0. Then they close a cycle in time.
        if work >= count {
            work = 0;
            let next = |state: usize| towards[state].map(StateId::index).into_iter();
            let is_cycle =
                |own: &[u32]| own.len() > 1 || next(own[0] as usize).eq([own[0] as usize]);
            (!strong_components(count, next).iter().any(is_cycle)).then_some(())?;
        }
    }
    Some(distances)
}

fn least_size(ledger: &Model) -> f64 {
    let choices = ledger.states().flat_map(|state| ledger.choices(state));
    let sizes = choices.flat_map(|choice| ledger.outcomes(choice)).map(|to| to.reward.abs());
    range_of(sizes.filter(|&size| size > 0.0)).0
}

pub(super) struct Product {
    pub(super) model: Model,
    pub(super) starts: Vec<StateId>,
    /// By state, that of the model which it was made from.
    pub(super) origins: Arc<[StateId]>,
    /// By state, what is left of each budget: −∞ where they cannot be kept.
    pub(super) left: Vec<f64>,
}

impl Product {
    pub(super) fn new(
        base: &Ending,
        accounts: &[Account],
        settings: &Settings,
    ) -> Result<Self, Error> {
        match accounts.len() {
            1 => Self::explore::<1>(base, accounts, settings),
            2 => Self::explore::<2>(base, accounts, settings),
            ..=MOST_BUDGETS => Self::explore::<MOST_BUDGETS>(base, accounts, settings),
            count => Err(Error::TooLarge(format!(
                "there are {count} further budgets, but the limit is {MOST_BUDGETS}"
            ))),
        }
    }

    fn explore<const N: usize>(
        base: &Ending,
        accounts: &[Account],
        settings: &Settings,
    ) -> Result<Self, Error> {
        let Ending { model, ledgers, horizon, .. } = base;
        let goal = horizon.goal_mask(model)?;
        let enter = |state: StateId, spent: [i64; N]| {
            let mut accounts = accounts.iter().zip(spent);
            let fits = accounts.all(|(own, spent)| spent + own.needed[state.index()] <= own.most);
            (state, if fits { spent } else { [OVERRUN; N] })
        };
        let expand = |&(state, spent): &(StateId, [i64; N]), moves: &mut Moves<_, _>| {
            for choice in model.choices(state).filter(|_| !goal[state.index()]) {
                for (position, to) in model.outcomes(choice).enumerate() {
                    let mut next = (to.next, spent);
                    if spent[0] != OVERRUN {
                        for ((spent, account), ledger) in
                            next.1.iter_mut().zip(accounts).zip(ledgers)
                        {
                            let units = account.units(ledger.rewards(choice).at(position));
                            *spent = (*spent + units).max(-FAR);
                        }
                        next = enter(next.0, next.1);
                    }
                    moves.add(model.action(choice), to.probability, next, to.reward);
                }
            }
            Ok::<(), Error>(())
        };
        let actions = model.action_names();
        let naming = Naming {
            state: &|&(state, _): &(StateId, _)| model.state_name(state).into(),
            action: &|action: &ActionId| actions[action.index()].into(),
        };
        let mut search = Search::new([], naming, settings);
        let starts =
            base.starts.iter().map(|&start| search.include(enter(start, [0; N]))).collect();
        // A horizon needs a goal, even where no run can arrive in it within the budgets.
        search.include((horizon.goal()[0], [FAR; N]));
        model.states().for_each(|state| _ = search.include((state, [OVERRUN; N])));
        search.run_parallel(|| &expand).map_err(|error| match error {
            Error::TooLarge(_) => Error::TooLarge(format!(
                "with what is left of each further budget, the model has more than {} states; \
                 round those amounts to a coarser unit, or raise `max_states`. The main budget may \
                 be as fine as you like",
                settings.max_states
            )),
            error => error,
        })?;
        let (mut builder, situations, _) = search.finish();
        let origins: Arc<[StateId]> = situations.iter().map(|own| own.0).collect();
        let (shared, named) = (Arc::clone(&origins), model.clone());
        builder.spell_states(origins.len(), move |at, name| *name += named.state_name(shared[at]));
        let paid = origins.iter().map(|&own| model.terminal_reward(own));
        let model = builder.build()?.with_terminal_rewards((0..).map(StateId::new).zip(paid))?;
        let left = situations.iter().flat_map(|own| accounts.iter().zip(own.1));
        let left = left.map(|(account, spent)| account.left(spent)).collect();
        Ok(Self { model, starts, origins, left })
    }
}
