//! What every family draws beside its transitions: the sizes of rewards, the horizon and the targets.

use std::f64::consts::{FRAC_PI_2, SQRT_2};

use proptest::array::{uniform3, uniform14};
use proptest::prelude::{Just, Strategy};
use proptest::sample::select;
use proptest::{bool, option};

use crate::case::{Case, Outcome};
use crate::number::{Q, fraction, ratio};

/// The signs that the rewards of steps may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signs {
    /// Gains only.
    Positive,
    /// Losses only.
    Negative,
    /// Gains and losses.
    Mixed,
    /// Gains and free steps.
    PositiveOrZero,
    /// Losses and free steps.
    NegativeOrZero,
    /// Gains, losses and free steps.
    MixedOrZero,
    /// Free steps only.
    Zero,
}

/// The kinds of horizon.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    /// The run stops by chance.
    Geometric,
    /// The run has a fixed number of steps.
    Fixed,
    /// The run must arrive in a goal.
    Goal,
    /// The run stops by chance, or in a goal.
    GeometricOrGoal,
    /// The run stops after a fixed number of steps, or in a goal.
    FixedOrGoal,
    /// The run is endless, and discounted.
    Never,
}

impl End {
    pub(super) fn has_goal(self) -> bool {
        matches!(self, Self::Goal | Self::GeometricOrGoal | Self::FixedOrGoal)
    }
}

/// A reward, as positions among the signs and the sizes that a frame allows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pay(usize, usize);

pub(super) fn pay() -> impl Strategy<Value = Pay> + Clone {
    (0..6usize, 0..3usize).prop_map(|(sign, size)| Pay(sign, size))
}

/// By state, then by action.
pub(super) type Choices = Vec<Vec<Vec<Outcome>>>;

/// How a family departs from the ordinary frame.
#[derive(Clone, Copy)]
pub(super) struct Style {
    /// The probability that the rewards have no common unit.
    pub irrational: f64,
    /// The probability of a discount where the horizon does not need one.
    pub discounted: f64,
    /// Whether a geometric horizon may last a million steps, and a fixed one twelve.
    pub long: bool,
    /// Targets off the lattice are this many parts of a unit, a number of them that no total has.
    pub parts: i64,
}

#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub signs: Signs,
    pub end: End,
    /// None where the rewards have no common unit.
    pub unit: Option<(i64, i64)>,
    beta: (i64, i64),
    steps: u32,
    /// The discount, and whether it is taken as stopping.
    discount: Option<((i64, i64), bool)>,
    terminal: Option<[Pay; 14]>,
    /// Whole units above the least target, parts of a unit, and whether those stay on a lattice too.
    targets: [(i64, i64, bool); 3],
    parts: i64,
    variant: usize,
}

pub(super) fn frame(signs: Signs, end: End, style: Style) -> impl Strategy<Value = Frame> {
    let mut betas = vec![(1, 2), (0, 1), (1, 3), (1, 2), (3, 4), (3, 4), (9, 10)];
    let mut steps = vec![0, 1, 2, 2, 3, 3, 3, 4, 4];
    if style.long {
        betas.extend([(999_999, 1_000_000); 3]);
        steps.extend([12; 4]);
    }
    let units = select(vec![(1, 1), (1, 1), (7, 10), (1, 3), (5, 2)]);
    let discount = (select(vec![(1, 2), (1, 2), (2, 3), (4, 5)]), bool::weighted(0.3));
    let discount = match end {
        End::Never => discount.prop_map(Some).boxed(),
        _ => option::weighted(style.discounted, discount).boxed(),
    };
    let parts = (
        (units, bool::weighted(style.irrational)),
        (select(betas), select(steps), discount),
        option::weighted(0.4, uniform14(pay())),
        uniform3((0..9i64, 1..style.parts, bool::weighted(0.3))),
        (Just(style.parts), 0..2520usize),
    );
    parts.prop_map(move |(units, (beta, steps, discount), terminal, targets, (parts, variant))| {
        let unit = (!units.1).then_some(units.0);
        Frame { signs, end, unit, beta, steps, discount, terminal, targets, parts, variant }
    })
}

impl Frame {
    /// The least size of a reward.
    pub(super) fn unit(&self) -> Q {
        self.unit.map_or(Q::ONE, |(numerator, denominator)| ratio(numerator, denominator))
    }

    pub(super) fn reward(&self, pay: Pay) -> Q {
        self.signed(self.signs, pay)
    }

    fn signed(&self, signs: Signs, Pay(sign, size): Pay) -> Q {
        let factors: &[i64] = match signs {
            Signs::Positive => &[1],
            Signs::Negative => &[-1],
            Signs::Mixed => &[1, -1],
            Signs::PositiveOrZero => &[0, 1],
            Signs::NegativeOrZero => &[0, -1],
            Signs::MixedOrZero => &[0, 1, -1],
            Signs::Zero => &[0],
        };
        let size = match self.unit {
            Some(_) => self.unit() * Q::from(size + 1),
            None => fraction([1.0, SQRT_2, FRAC_PI_2][size]),
        };
        ratio(factors[sign % factors.len()], 1) * size
    }

    /// The case with these transitions, whose last state is the goal if the horizon has one.
    pub(super) fn case(&self, choices: Choices) -> Case {
        let states = choices.len();
        let mut case = Case { choices, variant: self.variant, ..Case::table(states, []) };
        case.has_unit = self.unit.is_some();
        case.goal = self.end.has_goal().then_some(states - 1);
        for (terminal, &pay) in case.terminal.iter_mut().zip(self.terminal.iter().flatten()) {
            *terminal = self.signed(Signs::MixedOrZero, pay);
        }
        if let Some(((numerator, denominator), as_stopping)) = self.discount {
            let factor = if as_stopping { &mut case.survival } else { &mut case.discount };
            *factor = ratio(numerator, denominator);
        }
        match self.end {
            End::Geometric | End::GeometricOrGoal => case.beta = ratio(self.beta.0, self.beta.1),
            // Off the lattice, a long horizon has more totals than the oracle can list.
            End::Fixed | End::FixedOrGoal if !case.is_exact() => {
                case.steps = Some(self.steps.min(4))
            }
            End::Fixed | End::FixedOrGoal => case.steps = Some(self.steps),
            End::Goal | End::Never => {}
        }
        let least = match self.signs {
            Signs::Positive | Signs::PositiveOrZero => -1,
            Signs::Negative | Signs::NegativeOrZero => -7,
            _ => -4,
        };
        for (whole, parts, between) in self.targets {
            let parts = if between || !case.is_exact() { parts } else { 0 };
            case.targets.push((ratio(least + whole, 1) + ratio(parts, self.parts)) * self.unit());
        }
        case.targets.sort();
        case
    }
}

/// `outcomes`, scaled down to make room for the `rare` ones.
pub(super) fn with_rare(mut outcomes: Vec<Outcome>, rare: Vec<Outcome>) -> Vec<Outcome> {
    let rest = rare.iter().fold(Q::ONE, |rest, outcome| rest - &outcome.probability);
    outcomes.iter_mut().for_each(|outcome| outcome.probability *= &rest);
    outcomes.extend(rare);
    outcomes
}

pub(super) fn surely(next: usize, reward: Q) -> Vec<Outcome> {
    vec![Outcome { probability: Q::ONE, next, reward }]
}

/// The exponent of a rare event's probability.
pub(super) fn rarity() -> impl Strategy<Value = isize> + Clone {
    select(vec![-6, -9, -12, -15, -18])
}
