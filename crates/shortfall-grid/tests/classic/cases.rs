//! Seeded models, and the naive recursion that they are checked against.

use std::collections::HashMap;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_core::{Bounds, Horizon, Method, Model, ModelBuilder, StateId};
use shortfall_grid::classic::{Enclosure, Levels, Settings};
use shortfall_grid::{Loss, Plan};

pub(crate) const METHODS: [Method; 6] = [
    Method::ValueIteration,
    Method::Extrapolation,
    Method::PolicyIteration,
    Method::ModifiedPolicyIteration,
    Method::Decomposition,
    Method::LinearProgram,
];

pub(crate) struct Case {
    pub(crate) seed: u64,
    pub(crate) model: Model,
    pub(crate) horizon: Horizon,
}

/// Models of each sign case with terminal rewards, some with a dead end, a goal or lapses.
pub(crate) fn cases(count: u64) -> impl Iterator<Item = Case> {
    (0..count).map(|seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let rewards = [1..=4, 0..=3, -4..=-1, -3..=0, -3..=3][seed as usize % 5].clone();
        let (mut builder, dead_ends) = (ModelBuilder::new(), usize::from(seed % 3 == 1));
        let names = ["a", "b", "c", "d"];
        for (state, action) in names[..3].iter().flat_map(|state| [(state, "x"), (state, "y")]) {
            let share = f64::from(random.random_range(1..8)) / 8.0;
            for probability in [share, 1.0 - share] {
                let next = names[random.random_range(0..3 + dead_ends)];
                builder.add(
                    state,
                    action,
                    next,
                    probability,
                    f64::from(random.random_range(rewards.clone())),
                );
            }
        }
        let model = builder.build().unwrap();
        let terminal = model.states().map(|state| (state, f64::from(random.random_range(-2..=3))));
        let model = model.with_terminal_rewards(terminal).unwrap();
        let horizon =
            Horizon::geometric([0.6, 0.3, 0.7, 0.0, 0.5, 0.6, 0.4][seed as usize % 7]).unwrap();
        let horizon = match seed % 4 {
            2 => horizon.or_until([model.state("c").unwrap()]).unwrap(),
            3 => horizon.discounted(0.8).unwrap().discount_as_stopping(),
            _ => horizon,
        };
        Case { seed, model, horizon }
    })
}

/// Table 3.1.
pub(crate) fn taxicab() -> Model {
    let mut builder = ModelBuilder::new();
    for (state, action, reward, sixteenths) in [
        ("1", "1", 8.0, [8, 4, 4]),
        ("1", "2", 2.75, [1, 12, 3]),
        ("1", "3", 4.25, [4, 2, 10]),
        ("2", "1", 16.0, [8, 0, 8]),
        ("2", "2", 15.0, [1, 14, 1]),
        ("3", "1", 7.0, [4, 4, 8]),
        ("3", "2", 4.0, [2, 12, 2]),
        ("3", "3", 4.5, [12, 1, 3]),
    ] {
        for (next, share) in ["1", "2", "3"].into_iter().zip(sixteenths) {
            builder.add(state, action, next, f64::from(share) / 16.0, reward);
        }
    }
    builder.build().unwrap()
}

impl Case {
    pub(crate) fn solve(&self, loss: Loss, levels: &Levels, method: Method) -> Enclosure {
        let mut settings = Settings::default();
        settings.method = method;
        Enclosure::solve(&self.model, &self.horizon, loss, levels, &settings).unwrap()
    }

    /// The least `loss`, or that of `plan`, by recursion to `depth` steps.
    pub(crate) fn naive<'a>(&'a self, loss: Loss, plan: Option<&'a Plan>, depth: u32) -> Naive<'a> {
        let (miss, reward) =
            if let Loss::Penalty(penalty) = loss { (penalty, 1.0) } else { (1.0, 0.0) };
        Naive { case: self, miss, reward, plan, depth, known: HashMap::new() }
    }
}

pub(crate) struct Naive<'a> {
    case: &'a Case,
    miss: f64,
    reward: f64,
    plan: Option<&'a Plan>,
    depth: u32,
    known: HashMap<(StateId, u64, u32), f64>,
}

impl Naive<'_> {
    /// Bounds that allow for the runs past the depth.
    pub(crate) fn at(&mut self, state: StateId, target: f64) -> Bounds {
        let value = self.value(state, target, self.depth);
        let beyond = self.case.horizon.continuation().powi(self.depth as i32);
        Bounds::new(
            value - beyond * 20.0 * self.reward,
            value + beyond * (self.miss + 20.0 * self.reward),
        )
    }

    fn value(&mut self, state: StateId, target: f64, depth: u32) -> f64 {
        let Self { case: Case { model, horizon, .. }, miss, reward, plan, .. } = *self;
        let end = |target: f64, paid: f64| miss * f64::from(paid < target) - reward * paid;
        if horizon.goal().contains(&state) || model.choices(state).len() == 0 {
            return end(target, model.terminal_reward(state));
        }
        let key = (state, target.to_bits(), depth);
        if depth == 0 || self.known.contains_key(&key) {
            return self.known.get(&key).copied().unwrap_or(0.0);
        }
        let allowed = |&choice: &_| {
            plan.is_none_or(|plan| plan.rule(0).choice(state, target) == Some(choice))
        };
        let mut least = f64::INFINITY;
        for choice in model.choices(state).filter(allowed) {
            let losses = model.outcomes(choice).map(|outcome| {
                let remaining = (target - outcome.reward) / horizon.discount();
                let after = horizon.lapsing() * end(remaining, 0.0)
                    + horizon.stopping() * end(remaining, model.terminal_reward(outcome.next))
                    + horizon.continuation() * self.value(outcome.next, remaining, depth - 1);
                outcome.probability * (after - reward * outcome.reward)
            });
            least = least.min(losses.sum());
        }
        self.known.insert(key, least);
        least
    }
}

pub(crate) fn overlap(one: Bounds, other: Bounds) -> bool {
    one.lower <= other.upper + 1e-9 && other.lower <= one.upper + 1e-9
}
