//! Small random problems, in exact numbers.

use std::f64::consts::{FRAC_PI_2, SQRT_2};
use std::fmt;

use num_traits::{One, Zero};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use shortfall_target::{Control, Horizon, Model, ModelBuilder, Question, Settings, StateId};

use super::{Q, float, fraction, ratio};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Signs {
    Positive,
    Negative,
    Mixed,
    PositiveOrZero,
    NegativeOrZero,
    MixedOrZero,
    Zero,
}

/// The kinds of horizon.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum End {
    Geometric,
    Fixed,
    Goal,
    GeometricOrGoal,
    FixedOrGoal,
    Never,
}

#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub probability: Q,
    pub next: usize,
    pub reward: Q,
}

/// A model, a horizon and targets. Runs start in state 0.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub seed: u64,
    /// By state, then by action.
    pub choices: Vec<Vec<Vec<Outcome>>>,
    pub terminal: Vec<Q>,
    pub beta: Q,
    pub steps: Option<u32>,
    pub goal: Option<usize>,
    pub discount: Q,
    /// The probability of not lapsing, where the discount is taken as stopping.
    pub survival: Q,
    /// In rising order. Off the lattice no total falls on one, since rounded bounds cannot meet there.
    pub targets: Vec<Q>,
    /// Whether the rewards have a common unit.
    pub has_unit: bool,
}

impl Case {
    /// Any 77 seeds in a row give every pattern of signs with every kind of horizon.
    pub(crate) fn any(seed: u64) -> Self {
        use End::*;
        use Signs::*;
        let signs = [Positive, Negative, Mixed, PositiveOrZero, NegativeOrZero, MixedOrZero, Zero];
        let ends = [
            Geometric,
            Goal,
            Fixed,
            Geometric,
            Goal,
            Never,
            GeometricOrGoal,
            Fixed,
            Goal,
            FixedOrGoal,
            Geometric,
        ];
        Self::new(seed, signs[seed as usize % 7], ends[seed as usize % 11])
    }

    /// A case that is exact on a lattice.
    pub(crate) fn exact(seed: u64) -> Self {
        let cases = (0..).map(|attempt| Self::any(seed + 1_000_006 * attempt));
        cases.into_iter().find(Self::is_exact).expect("the seeds are endless")
    }

    pub(crate) fn new(seed: u64, signs: Signs, end: End) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let has_goal = matches!(end, End::Goal | End::GeometricOrGoal | End::FixedOrGoal);
        let active = random.random_range(1..=3);
        let states = active + usize::from(random.random_bool(0.25)) + usize::from(has_goal);
        let unit = pick(random, &[(1, 1), (1, 1), (7, 10), (1, 3), (5, 2)]);
        let has_unit = random.random_bool(0.8);
        let sizes = match has_unit {
            true => [1, 2, 3].map(|count| &unit * ratio(count, 1)),
            false => [1.0, SQRT_2, FRAC_PI_2].map(fraction),
        };
        let mut choices: Vec<Vec<Vec<Outcome>>> = vec![Vec::new(); states];
        // A goal may have actions, which must never be taken.
        let goal = has_goal.then_some(states - 1);
        for state in (0..active).chain(goal.filter(|_| random.random_bool(0.3))) {
            let actions = *[1, 2, 2, 2, 3].choose(random).unwrap();
            choices[state] = (0..actions).map(|_| action(random, states, signs, &sizes)).collect();
        }
        let ends_pay = random.random_bool(0.4);
        let terminal = (0..states).map(|_| match ends_pay {
            true => reward(random, Signs::MixedOrZero, &sizes),
            false => Q::zero(),
        });
        let terminal = terminal.collect();
        let beta = match end {
            End::Geometric | End::GeometricOrGoal => {
                pick(random, &[(0, 1), (1, 3), (1, 2), (1, 2), (3, 4), (3, 4), (9, 10)])
            }
            _ => Q::one(),
        };
        let steps = matches!(end, End::Fixed | End::FixedOrGoal)
            .then(|| *[0, 1, 2, 2, 3, 3, 3, 4, 4].choose(random).unwrap());
        let (mut discount, mut survival) = (Q::one(), Q::one());
        if end == End::Never || random.random_bool(0.3) {
            discount = pick(random, &[(1, 2), (1, 2), (2, 3), (4, 5)]);
            if random.random_bool(0.3) {
                std::mem::swap(&mut discount, &mut survival);
            }
        }
        let targets = Vec::new();
        let mut case = Self {
            seed,
            choices,
            terminal,
            beta,
            steps,
            goal,
            discount,
            survival,
            targets,
            has_unit,
        };
        let span = match signs {
            Signs::Positive | Signs::PositiveOrZero => -1..8,
            Signs::Negative | Signs::NegativeOrZero => -8..2,
            _ => -4..5,
        };
        for _ in 0..3 {
            let on_level = case.is_exact() && random.random_bool(0.7);
            let offset = if on_level { Q::zero() } else { ratio(random.random_range(1..7), 7) };
            case.targets.push((ratio(random.random_range(span.clone()), 1) + offset) * &sizes[0]);
        }
        case.targets.sort();
        case
    }

    /// This case with `start` and state 0 swapped.
    pub(crate) fn starting_in(&self, start: usize) -> Self {
        let mut case = self.clone();
        case.choices.swap(0, start);
        case.terminal.swap(0, start);
        let nexts = case.choices.iter_mut().flatten().flatten().map(|outcome| &mut outcome.next);
        for state in nexts.chain(&mut case.goal).filter(|state| [0, start].contains(state)) {
            *state = start - *state;
        }
        case
    }

    /// Whether every remaining target falls on a lattice.
    pub(crate) fn is_exact(&self) -> bool {
        self.has_unit && self.discount.is_one()
    }

    pub(crate) fn must_arrive(&self) -> bool {
        self.goal.is_some() && self.steps.is_none() && self.beta.is_one() && self.survival.is_one()
    }

    pub(crate) fn model(&self) -> Model {
        let mut builder = ModelBuilder::new();
        let states: Vec<StateId> =
            (0..self.choices.len()).map(|state| builder.state(&format!("s{state}"))).collect();
        for (state, action, Outcome { probability, next, reward }) in self.rows() {
            let names = (format!("s{state}"), format!("a{action}"), format!("s{next}"));
            builder.add(&names.0, &names.1, &names.2, float(probability), float(reward));
        }
        let terminal = states.into_iter().zip(self.terminal.iter().map(float));
        builder.build().unwrap().with_terminal_rewards(terminal).unwrap()
    }

    pub(crate) fn horizon(&self) -> Horizon {
        let goal = self.goal.map(StateId::new);
        let discount = float(&(&self.discount * &self.survival));
        let mut horizon = match self.steps {
            Some(steps) => Horizon::fixed(steps),
            None if !self.beta.is_one() => Horizon::geometric(float(&self.beta)).unwrap(),
            None if goal.is_some() => Horizon::until(goal).unwrap(),
            None => Horizon::infinite(discount).unwrap(),
        };
        if goal.is_some() {
            horizon = horizon.or_until(goal).unwrap();
        }
        horizon = horizon.discounted(discount).unwrap();
        if self.survival.is_one() { horizon } else { horizon.discount_as_stopping() }
    }

    pub(crate) fn question(&self) -> Question {
        Question::new(self.horizon(), [StateId::new(0)], self.targets.iter().map(float))
    }

    /// Settings that ask for the policy, with little enough memory to end soon where bounds cannot meet.
    pub(crate) fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.policy = true;
        settings.control = Control::default().with_max_memory(32 << 20);
        settings
    }

    fn rows(&self) -> impl Iterator<Item = (usize, usize, &Outcome)> {
        self.choices.iter().enumerate().flat_map(|(state, actions)| {
            actions.iter().enumerate().flat_map(move |(action, outcomes)| {
                outcomes.iter().map(move |outcome| (state, action, outcome))
            })
        })
    }
}

fn pick(random: &mut ChaCha8Rng, fractions: &[(i64, i64)]) -> Q {
    let &(numerator, denominator) = fractions.choose(random).unwrap();
    ratio(numerator, denominator)
}

fn action(random: &mut ChaCha8Rng, states: usize, signs: Signs, sizes: &[Q]) -> Vec<Outcome> {
    let weights: &[&[i64]] = &[&[1], &[1], &[1, 1], &[1, 3], &[1, 2], &[1, 9], &[1, 1, 2]];
    let weights = weights.choose(random).unwrap();
    let shared = random.random_bool(0.5).then(|| reward(random, signs, sizes));
    let outcome = |&weight: &i64| Outcome {
        probability: ratio(weight, weights.iter().sum()),
        next: random.random_range(0..states),
        reward: shared.clone().unwrap_or_else(|| reward(random, signs, sizes)),
    };
    weights.iter().map(outcome).collect()
}

fn reward(random: &mut ChaCha8Rng, signs: Signs, sizes: &[Q]) -> Q {
    let factors: &[i64] = match signs {
        Signs::Positive => &[1],
        Signs::Negative => &[-1],
        Signs::Mixed => &[-1, 1],
        Signs::PositiveOrZero => &[0, 1],
        Signs::NegativeOrZero => &[0, -1],
        Signs::MixedOrZero => &[-1, 0, 1],
        Signs::Zero => &[0],
    };
    ratio(*factors.choose(random).unwrap(), 1) * sizes.choose(random).unwrap()
}

/// The horizon, and the model as a table that the command line reads.
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, beta, steps, goal, discount, survival, .. } = self;
        let floats = |numbers: &[Q]| numbers.iter().map(float).collect::<Vec<_>>();
        writeln!(
            f,
            "seed {seed}: beta {beta}, steps {steps:?}, goal {goal:?}, discount {discount}, survival {survival}"
        )?;
        writeln!(f, "terminal {:?}, targets {:?}", floats(&self.terminal), floats(&self.targets))?;
        self.rows().try_for_each(|(state, action, Outcome { probability, next, reward })| {
            writeln!(f, "s{state},a{action},s{next},{probability},{}", float(reward))
        })
    }
}
