//! Properties with bounds on steps or rewards.
//!
//! An epoch is what is left of each bound, in whole units (Hartmanns, Junges, Katoen and Quatmann). No step adds
//! to that, so the epochs are solved from the last to the first, and only as many are kept as one step can
//! span. Past an upper bound a run has failed, and a lower one stays at 0 once it is met.

use foldhash::HashMap;
use shortfall_core::numerics::{INPUT_NOISE, UNDERFLOW, enclose, visible};
use shortfall_core::{Bounds, ChoiceId, Control, Lattice, Limit, Model, RowId, StateId};

use super::layer::{FAILED, INSTANT, Layer, Reach, Sweep};
use crate::error::Error;
use crate::source::Span;
use crate::syntax::Relation;

/// The most epochs, and the most transitions times epochs before rewards are rounded both ways.
const MOST_EPOCHS: f64 = 1e9;
const MOST_WORK: f64 = 5e10;
const MOST_BUDGETS: usize = 8;
/// The units of a bound whose rewards have no lattice, and the fewest that rounding leaves.
const ROUNDED_LEVELS: f64 = 65536.0;
const FEWEST_LEVELS: f64 = 16.0;

/// A bound on the total of some rewards, none of which is negative.
pub(super) struct Budget {
    pub(super) name: String,
    pub(super) relation: Relation,
    pub(super) amount: f64,
    pub(super) ledger: Model,
    pub(super) span: Span,
}

/// A policy, by what is left of each bound.
#[derive(Clone, Debug)]
pub struct Decisions {
    /// The reward models of the bounds.
    pub budgets: Vec<String>,
    /// A row holds up to the next one of its state that differs only in having more left of the first bound.
    pub rows: Vec<Decision>,
}

/// What to do in one state.
#[derive(Clone, Debug)]
pub struct Decision {
    /// The state.
    pub state: StateId,
    /// What is left of each bound.
    pub left: Vec<f64>,
    /// The choice.
    pub choice: ChoiceId,
}

pub(super) struct Solved {
    /// Those of the states that were asked about.
    pub(super) values: Vec<Bounds>,
    pub(super) limit: Option<Limit>,
    pub(super) decisions: Option<Decisions>,
}

/// A budget in whole units.
struct Axis<'a> {
    budget: &'a Budget,
    unit: f64,
    /// The lattice, unless rewards must be rounded.
    lattice: Option<Lattice>,
}

impl Axis<'_> {
    /// The most units that may be spent, which may be −1, or the fewest that must be.
    fn levels(&self) -> f64 {
        let units = self.budget.amount / self.unit;
        let units = if (units - units.round()).abs() <= INPUT_NOISE * units {
            units.round()
        } else {
            units
        };
        match self.budget.relation {
            Relation::Less => units.ceil() - 1.0,
            Relation::AtMost => units.floor(),
            Relation::Greater => units.floor() + 1.0,
            _ => units.ceil(),
        }
    }

    /// The units of `reward`, rounded so that success becomes likelier if it `helps`, and else less likely.
    fn delay(&self, reward: f64, helps: bool) -> u32 {
        let units = reward / self.unit;
        let whole = match self.lattice {
            Some(_) => units.round(),
            None if helps == self.budget.relation.is_upper() => units.floor(),
            None => units.ceil(),
        };
        whole.min(self.levels() + 1.0) as u32
    }

    fn left(&self, level: usize) -> f64 {
        let spent = self.levels() - level as f64;
        let left =
            self.budget.amount - self.lattice.map_or(spent * self.unit, |own| own.point(spent));
        shortfall_core::nearest_fraction(left)
    }
}

/// The epochs of all axes, and how many of them one step can span.
fn size(axes: &[Axis]) -> (f64, f64) {
    axes.iter().fold((1.0, 1.0), |(epochs, ring), axis| {
        let (levels, most) = (axis.levels().max(0.0), axis.budget.ledger.reward_range().1);
        (epochs * (levels + 1.0), ring + epochs * (most / axis.unit).ceil().min(levels))
    })
}

/// The axes of `budgets`, on their lattices if the work and the memory allow.
fn axes<'a>(
    model: &Model,
    budgets: &'a [Budget],
    control: &Control,
) -> Result<Vec<Axis<'a>>, Error> {
    let axis = |budget: &'a Budget| {
        let lattice = budget.ledger.lattice();
        let rounded =
            if budget.amount > 0.0 { budget.amount / ROUNDED_LEVELS } else { f64::MIN_POSITIVE };
        Axis { budget, unit: lattice.map_or(rounded, Lattice::unit), lattice }
    };
    let mut axes: Vec<Axis> = budgets.iter().map(axis).collect();
    loop {
        let (epochs, ring) = size(&axes);
        let bytes = 8.0 * (ring + 1.0) * model.state_count() as f64;
        let fits = epochs <= MOST_EPOCHS
            && bytes <= control.max_memory() as f64
            && axes.len() <= MOST_BUDGETS;
        // Rounding says little unless a step takes several units.
        let may_round = |axis: &&mut Axis| {
            axis.levels() > FEWEST_LEVELS && axis.budget.ledger.reward_range().1 > 16.0 * axis.unit
        };
        let finest =
            axes.iter_mut().filter(may_round).max_by(|a, b| a.levels().total_cmp(&b.levels()));
        match finest.filter(|_| !fits || epochs * model.transition_count() as f64 > MOST_WORK) {
            Some(axis) => (axis.unit, axis.lattice) = (2.0 * axis.unit, None),
            None if fits => return Ok(axes),
            None => {
                return Err(budgets[0].span.error(format!(
                    "these bounds have {epochs:.3e} combinations and need {bytes:.3e} bytes, but the limits are \
                     {MOST_BUDGETS} bounds, {MOST_EPOCHS:e} combinations and the memory limit; lower the bounds"
                )).too_large());
            }
        }
    }
}

/// The value of `reach` within `budgets`, from the states that are `asked` about.
pub(super) fn solve(
    reach: &Reach,
    budgets: &[Budget],
    asked: &[StateId],
    decides: bool,
    control: &Control,
) -> Result<Solved, Error> {
    let axes = axes(&reach.model, budgets, control)?;
    let is_exact = axes.iter().all(|axis| axis.lattice.is_some());
    if axes.iter().any(|axis| axis.levels() < 0.0) {
        let values = vec![Bounds::exact(reach.aim.endless); asked.len()];
        return Ok(Solved { values, limit: None, decisions: None });
    }
    // A policy file has no way to say that a further bound is met, whatever is left of it.
    let decides =
        decides && is_exact && axes[1..].iter().all(|axis| axis.budget.relation.is_upper());
    let passes = || {
        let mut first = Pass::new(reach, &axes, !reach.aim.maximize, decides);
        let values = first.run(asked, control)?;
        let is_done = is_exact && !first.sweep.is_loose;
        let other = if is_done {
            values.clone()
        } else {
            Pass::new(reach, &axes, reach.aim.maximize, false).run(asked, control)?
        };
        Ok((values, other, first.decisions()))
    };
    let (worse, better, decisions) = match passes() {
        Ok(found) => found,
        Err(limit) => {
            let any = if reach.is_total { Bounds::OPEN } else { Bounds::new(0.0, 1.0) };
            return Ok(Solved {
                values: vec![any; asked.len()],
                limit: Some(limit),
                decisions: None,
            });
        }
    };
    let steps: f64 = axes.iter().map(Axis::levels).sum();
    let bounds = |(worse, better): (f64, f64)| {
        let (lower, upper) = if reach.aim.maximize { (worse, better) } else { (better, worse) };
        let rounding = |end: f64| visible(steps * f64::EPSILON * end.abs(), end);
        let (lower, upper) = (lower - rounding(lower), upper + rounding(upper));
        let lower = if lower < 1e20 * UNDERFLOW && !reach.is_total { 0.0 } else { lower };
        let value = enclose(lower, upper, 0.0)?;
        Ok(if reach.is_total { value } else { value.clamped(0.0, 1.0) })
    };
    let values = worse.into_iter().zip(better).map(bounds).collect::<Result<_, Error>>()?;
    Ok(Solved { values, limit: None, decisions })
}

/// All epochs, for one end of the bounds.
struct Pass<'a> {
    reach: &'a Reach,
    axes: &'a [Axis<'a>],
    /// The distinct delays of an outcome on all axes; and for each outcome in turn, which it has.
    delays: Vec<Vec<u32>>,
    delay_of: Vec<u32>,
    sweep: Sweep,
    /// The epoch, the state and the choice wherever that differs from the epoch before.
    changes: Vec<(usize, StateId, ChoiceId)>,
}

impl<'a> Pass<'a> {
    fn new(reach: &'a Reach, axes: &'a [Axis<'a>], is_upper: bool, decides: bool) -> Self {
        let (model, helps) = (&reach.model, is_upper == (reach.success == 1.0));
        let (mut delays, mut known) = (Vec::<Vec<u32>>::new(), HashMap::default());
        let (mut delay_of, mut rewards, mut latest) = (Vec::new(), vec![f64::NAN; axes.len()], 0);
        for choice in (0..model.choice_count()).map(ChoiceId::new) {
            for position in 0..model.outcomes(choice).len() {
                let own = axes.iter().map(|axis| axis.budget.ledger.rewards(choice).at(position));
                if !own.clone().eq(rewards.iter().copied()) {
                    rewards.iter_mut().zip(own).for_each(|(reward, own)| *reward = own);
                    let mut delay = [0; MOST_BUDGETS];
                    (0..axes.len()).for_each(|at| delay[at] = axes[at].delay(rewards[at], helps));
                    latest = *known.entry(delay).or_insert_with(|| {
                        delays.push(delay[..axes.len()].into());
                        delays.len() as u32 - 1
                    });
                }
                delay_of.push(latest);
            }
        }
        let rows = (0..model.row_count()).flat_map(|row| model.successors(RowId::new(row)).1);
        let floor = if reach.is_total {
            0.0
        } else {
            (UNDERFLOW / 1e10).max(1e-320 / rows.copied().fold(1.0, f64::min))
        };
        let choices = vec![u32::MAX; if decides { model.state_count() } else { 0 }];
        let sweep = Sweep {
            values: Vec::new(),
            offsets: Vec::new(),
            is_upper,
            floor,
            is_loose: false,
            choices,
            steps: usize::MAX,
            scratch: Vec::new(),
        };
        Self { reach, axes, delays, delay_of, sweep, changes: Vec::new() }
    }

    fn run(&mut self, asked: &[StateId], control: &Control) -> Result<Vec<f64>, Limit> {
        let (count, (epochs, ring)) = (self.reach.model.state_count(), size(self.axes));
        let (epochs, ring) = (epochs as usize, ring as usize);
        let tops: Vec<usize> = self.axes.iter().map(|axis| axis.levels() as usize).collect();
        // After the epochs of the ring comes one in which every run has failed.
        self.sweep.values = vec![self.reach.aim.endless; (ring + 1) * count];
        let (mut layers, mut filled) = (HashMap::<u32, Layer>::default(), vec![u32::MAX; ring]);
        let (mut levels, mut before, mut unchanged, mut last) =
            (vec![0usize; tops.len()], Vec::new(), 0, 0);
        // If each step takes a unit of the one bound, an epoch need only hold the states that can be reached by then.
        // But a policy is wanted for all of them.
        let is_countdown = matches!(self.axes, [only] if only.budget.relation.is_upper())
            && self.sweep.choices.is_empty()
            && self.delays.iter().all(|delay| delay[0] > 0);
        let stride = (1 << 18) / self.reach.model.transition_count().max(1) + 1;
        for epoch in 0..epochs {
            if epoch % stride == 0 {
                control.check()?;
                control.report("solving", epoch as f64 / epochs as f64);
            }
            let is_met = |at: usize| !self.axes[at].budget.relation.is_upper() && levels[at] == 0;
            let met = (0..tops.len()).fold(0, |met, at| met | u32::from(is_met(at)) << at);
            let layer = layers.entry(met).or_insert_with(|| {
                let is_instant =
                    |delay: &Vec<u32>| (0..tops.len()).all(|at| delay[at] == 0 || is_met(at));
                let class = |(delay, own)| if is_instant(delay) { INSTANT } else { own };
                let classes: Vec<u32> = self.delays.iter().zip(FAILED + 1..).map(class).collect();
                let counts = (0..tops.len())
                    .all(|at| self.axes[at].budget.relation.is_upper() || is_met(at));
                let mut layer = Layer::new(self.reach, counts, |outcome| {
                    classes[self.delay_of[outcome] as usize]
                });
                if is_countdown {
                    layer.aim_at(&self.reach.model, asked);
                }
                layer
            });
            let offset = |delay: &Vec<u32>| {
                let mut earlier = 0;
                for at in (0..tops.len()).rev() {
                    let level = levels[at].checked_sub(delay[at] as usize);
                    let Some(level) =
                        level.or((!self.axes[at].budget.relation.is_upper()).then_some(0))
                    else {
                        return ring * count;
                    };
                    earlier = earlier * (tops[at] + 1) + level;
                }
                earlier % ring * count
            };
            let (previous, current) =
                (std::mem::replace(&mut last, epoch % ring * count), epoch % ring * count);
            self.sweep.offsets.clear();
            self.sweep
                .offsets
                .extend([current, ring * count].into_iter().chain(self.delays.iter().map(offset)));
            if std::mem::replace(&mut filled[epoch % ring], met) != met {
                layer.fill_known(self.reach, &mut self.sweep.values[current..][..count]);
            }
            self.sweep.steps = epochs - 1 - epoch;
            layer.solve(self.reach.aim, &mut self.sweep, control)?;
            self.note_choices(epoch, levels[0] == 0, &mut before, control);
            // With one bound, once all epochs that a step can span are equal, so are all later ones.
            let values = &self.sweep.values;
            let is_same = tops.len() == 1
                && epoch > 0
                && values[previous..][..count] == values[current..][..count];
            unchanged = if is_same { unchanged + 1 } else { 0 };
            if unchanged > ring {
                break;
            }
            for (level, &top) in levels.iter_mut().zip(&tops) {
                *level = if *level == top { 0 } else { *level + 1 };
                if *level > 0 {
                    break;
                }
            }
        }
        let values = std::mem::take(&mut self.sweep.values);
        Ok(asked.iter().map(|state| values[last + state.index()]).collect())
    }

    /// Keeps the choices that differ from those `before`, or all in the first epoch of a row.
    fn note_choices(
        &mut self,
        epoch: usize,
        is_first: bool,
        before: &mut Vec<u32>,
        control: &Control,
    ) {
        let choices = &mut self.sweep.choices;
        if is_first {
            *before = vec![u32::MAX; choices.len()];
        }
        for (state, (&choice, before)) in choices.iter().zip(before).enumerate() {
            if std::mem::replace(before, choice) != choice {
                self.changes.push((epoch, StateId::new(state), ChoiceId::new(choice as usize)));
            }
        }
        if 256 * self.changes.len() as u64 > control.max_memory() {
            (*choices, self.changes) = Default::default();
        }
    }

    fn decisions(&self) -> Option<Decisions> {
        let decision = |&(mut epoch, state, choice): &(usize, StateId, ChoiceId)| {
            let left = self.axes.iter().map(|axis| {
                let level = epoch % (axis.levels() as usize + 1);
                epoch /= axis.levels() as usize + 1;
                axis.left(level)
            });
            Decision { state, left: left.collect(), choice }
        };
        (!self.sweep.choices.is_empty()).then(|| Decisions {
            budgets: self.axes.iter().map(|axis| axis.budget.name.clone()).collect(),
            rows: self.changes.iter().map(decision).collect(),
        })
    }
}
